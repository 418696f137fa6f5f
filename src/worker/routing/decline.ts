import { keywordsOf } from "../../shared/text/words.js";
import type { Clues } from "./clues.js";
import type { Profile } from "./profile.js";
import { countUnfilled } from "./value-bias/guesses.js";

export const SCORE_OF_NONE = 0.3;

/** For a tool that is known by its description alone. */
const BAR = { usual: 0.4, least: 0.15, perWording: -0.7, perUnfilled: 0.23 };
const MAX_UNFILLED = 2;

/**
 * The score that the likeliest tool must beat for a request not to be declined. A description is close in meaning
 * to any request on its subject, but one that the tool can answer tends to use its words and fill its fields too.
 */
export function barFor(profile: Profile, text: string, clues: Clues): number {
  if (profile.examples.length > 0) return SCORE_OF_NONE;
  const said = keywordsOf(text);
  const shareSaid = (wording: string) => {
    const keywords = [...keywordsOf(wording)];
    return keywords.filter((keyword) => said.has(keyword)).length / Math.max(1, keywords.length);
  };
  const wording = shareSaid(profile.tool.name) + shareSaid(profile.tool.description);
  const unfilled = clues.isPartial ? 0 : Math.min(MAX_UNFILLED, countUnfilled(profile, clues));
  return Math.max(BAR.least, BAR.usual + BAR.perWording * wording + BAR.perUnfilled * unfilled);
}
