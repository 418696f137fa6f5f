import type { Mention } from "../../shared/text/known-values.js";
import { clausesOf, keywordsOf } from "../../shared/text/words.js";
import type { Similarity } from "../model/similarity.js";
import { shareHeld } from "../toolkit/holdings.js";
import { type Clues, cluesIn, overlaps, type Place, withFieldNames } from "./clues.js";
import type { Field, Profile } from "./profile.js";
import { countUnfilled } from "./value-bias/value-bias.js";

/** A tool that a request may go to. Without a profile, it is "none". */
export interface Candidate {
  profile: Profile | undefined;
  /** In nats: 0 for the likeliest, and less for the others. */
  bonus: number;
  /** How likely the ranking holds it to be the right one. */
  share: number;
}

/** Small enough that a model that is sure of another tool overrules it. */
export const MAX_LEAD_NATS = 6;
const NATS_PER_SCORE = 30;
const SHARE_NATS_PER_SCORE = 20;

// A score is a similarity, from about 0 to 1, moved by how well the request's values suit the tool's fields.
const KEYWORD_SHARE = 0.2;
const MENTIONED = 0.15;
const UNMENTIONED = -0.1;
const UNFILLABLE = -0.2;
const NUMBER_USED = 0.05;
const NUMBER_UNUSED = -0.1;

/** How far above "none" a tool stands whose data speaks of the request. */
const DATA_LEAD = { least: 0.1, perRelevance: 0.25 };

const PLAN_LEAD = 0.1;
/** A clause that is this close to a tool asks for it, and for no tool that is further by the margin. */
const CLEAR_CLAUSE = 0.45;
const CLAUSE_MARGIN = 0.2;

/** In a set larger than this, a lone lower-case word may well match a value by chance. */
const SMALL_SET = 50;

const SCORE_OF_NONE = 0.3;

/** For a tool that is known by its description alone. */
const BAR = { usual: 0.4, least: 0.15, perWording: -0.7, perUnfilled: 0.23 };
const MAX_UNFILLED = 2;

/** Every tool and "none", the likeliest first. */
export async function rankCandidates(
  profiles: readonly Profile[],
  clues: Clues,
  similarity: Similarity | undefined,
  mayDecline = true,
): Promise<Candidate[]> {
  const readings = await readAsEach(profiles, clues, similarity);
  const floors = await Promise.all(profiles.map((profile) => scoreOfData(profile, clues.text)));
  const scored = readings
    .map(({ profile, filled, closeness, text }, index) => ({
      profile,
      text,
      score: Math.max(closeness + fit(profile, filled, clues), floors[index] ?? 0),
    }))
    .sort((left, right) => right.score - left.score);
  const [likeliest] = scored;
  const bar = similarity && likeliest ? barFor(likeliest.profile, likeliest.text, clues) : SCORE_OF_NONE;
  const ranked = [...scored, ...(mayDecline ? [{ profile: undefined, score: bar }] : [])].sort(
    (left, right) => right.score - left.score,
  );
  const planner = ranked.find(({ profile }) => profile?.tool.planning);
  const [first] = ranked;
  if (planner && first && planner !== first && (await spansTools(clues.text, profiles, similarity))) {
    planner.score = first.score + PLAN_LEAD;
    ranked.sort((left, right) => right.score - left.score);
  }
  const best = ranked[0]?.score ?? 0;
  const oddsOf = (score: number) => Math.exp((score - best) * SHARE_NATS_PER_SCORE);
  const total = ranked.reduce((sum, { score }) => sum + oddsOf(score), 0);
  return ranked.map(({ profile, score }) => ({
    profile,
    share: oddsOf(score) / total,
    bonus: Math.max(-MAX_LEAD_NATS, (score - best) * NATS_PER_SCORE),
  }));
}

/** What a tool earns by holding data on the request. It is above "none", and below a tool that plainly fits. */
async function scoreOfData({ tool }: Profile, text: string): Promise<number> {
  // One tool's fault must not keep a request from the others.
  const relevance = await (tool.relevance?.(text) ?? shareHeld(tool, text)).catch(() => 0);
  return relevance
    ? SCORE_OF_NONE + DATA_LEAD.least + DATA_LEAD.perRelevance * relevance
    : Number.NEGATIVE_INFINITY;
}

/** How close a text is to each tool, once the values that it has for that tool are replaced by their fields' names. */
async function readAsEach(profiles: readonly Profile[], clues: Clues, similarity: Similarity | undefined) {
  const described = keywordsOf(profiles.map(({ tool }) => tool.description).join(" "));
  const readings = profiles.map((profile) => {
    const filled = filledFields(profile, clues, described);
    const text = withFieldNames(clues.text, [...filled, ...guessedField(profile, filled, clues)]);
    return { profile, filled, text, phrases: profile.phrases };
  });
  const meanings = await similarity?.measure(readings);
  return readings.map(({ profile, filled, text }, index) => {
    const overlap = keywordOverlap(text, profile, profiles);
    const byKeywords = overlap > 0 ? SCORE_OF_NONE + overlap / 2 : 0;
    const closeness = meanings ? Math.max(...(meanings[index] ?? [])) + KEYWORD_SHARE * overlap : byKeywords;
    return { profile, filled, text, closeness };
  });
}

/** Whether no one tool comes close to doing what each clause of a request asks. */
async function spansTools(text: string, profiles: readonly Profile[], similarity: Similarity | undefined) {
  const clauses = await clearClauses(text, profiles, similarity);
  return !profiles.some(({ tool }) => clauses.every(({ able }) => able.includes(tool.name)));
}

/** A clause that clearly asks for a tool which was not called. */
export async function clauseLeftUndone(
  text: string,
  called: readonly string[],
  profiles: readonly Profile[],
  similarity: Similarity | undefined,
): Promise<string | undefined> {
  const clauses = await clearClauses(text, profiles, similarity);
  return clauses.find(({ able }) => !able.some((name) => called.includes(name)))?.clause;
}

/** The clauses of a request that clearly ask for something, each with the tools that could do it. None if it has only one. */
async function clearClauses(text: string, profiles: readonly Profile[], similarity: Similarity | undefined) {
  const clauses = clausesOf(text);
  const tools = profiles.filter(({ tool }) => !tool.planning);
  if (clauses.length < 2 || tools.length < 2) return [];
  const readings = await Promise.all(
    clauses.map((clause) => readAsEach(tools, cluesIn(clause, tools), similarity)),
  );
  return readings.flatMap((reading, index) => {
    const best = Math.max(...reading.map(({ closeness }) => closeness));
    const able = reading.filter(({ closeness }) => closeness > best - CLAUSE_MARGIN);
    return best < CLEAR_CLAUSE
      ? []
      : { clause: clauses[index], able: able.map(({ profile }) => profile.tool.name) };
  });
}

interface Filled extends Mention {
  field: Field;
  /** From 0 to 1: how unlikely it is that the words match by chance. */
  weight: number;
}

/** The longest mention for each field, leaving out the words in which the tools themselves are described. */
function filledFields({ fields }: Profile, clues: Clues, described: Set<string>): Filled[] {
  const all = fields.flatMap((field) =>
    field.known.flatMap((known) =>
      clues.mentions(known).flatMap((mention): Filled[] => {
        const written = clues.textAt(mention);
        const keywords = [...keywordsOf(written)];
        if (
          clues.isOutdone(mention) ||
          (keywords.length > 0 && keywords.every((keyword) => described.has(keyword)))
        )
          return [];
        const telling = known.size <= SMALL_SET || keywords.length > 1 || /[\p{Lu}\d]/u.test(written);
        if (!telling && clues.numbers.some((number) => overlaps(number, mention))) return [];
        return [{ ...mention, field, weight: telling ? 1 : 0.5 }];
      }),
    ),
  );
  const filled: Filled[] = [];
  for (const one of all.sort((left, right) => right.end - right.start - (left.end - left.start))) {
    const taken = filled.some((other) => other.field === one.field || overlaps(other, one));
    if (!taken) filled.push(one);
  }
  return filled;
}

/**
 * Where a value that no row has may stand: the request's one unexplained name, for the tool's one empty
 * field. The rest must be in the tool's own words, or any request at all would pass for one.
 */
function guessedField(
  { fields, keywords }: Profile,
  filled: readonly Filled[],
  clues: Clues,
): (Place & { field: Field })[] {
  const empty = fields.filter(
    (field) =>
      field.required &&
      field.takesSpan &&
      field.known.length > 0 &&
      !filled.some((one) => one.field === field),
  );
  const unexplained = (clues.names.length > 0 ? clues.names : clues.novelties).filter(
    (place) => !clues.isMentioned(place),
  );
  const [field, place] = [empty[0], unexplained[0]];
  const numbersNeeded = fields.filter(({ required, takesNumber }) => required && takesNumber).length;
  if (clues.numbers.length < numbersNeeded) return [];
  if (!field || !place || empty.length > 1 || unexplained.length > 1) return [];
  const rest = [...keywordsOf(clues.text.slice(0, place.start) + clues.text.slice(place.end))];
  return rest.filter((keyword) => keywords.has(keyword)).length * 2 > rest.length
    ? [{ ...place, field }]
    : [];
}

/** The share of a request's keywords that a tool uses, where one that many tools use counts for less. */
function keywordOverlap(text: string, profile: Profile, profiles: readonly Profile[]): number {
  const keywords = [...keywordsOf(text)];
  const weights = keywords
    .filter((keyword) => profile.vocabulary.has(keyword))
    .map((keyword) => profiles.filter((other) => other.vocabulary.has(keyword)).length ** -0.5);
  return weights.reduce((sum, weight) => sum + weight, 0) / Math.max(1, keywords.length);
}

function fit({ fields, innerNames }: Profile, filled: readonly Filled[], clues: Clues): number {
  let score = filled.reduce((sum, { weight }) => sum + weight * MENTIONED, 0);
  if (innerNames.some((known) => clues.mentions(known).some(({ same }) => same))) score += MENTIONED;
  const unfillable = clues.isPartial ? 0 : UNFILLABLE;
  let numbers = clues.numbers.length;
  for (const field of fields) {
    if (!field.required || filled.some((one) => one.field === field)) continue;
    if (field.takesNumber) {
      if (numbers > 0) score += NUMBER_USED;
      else if (!field.takesSpan) score += unfillable;
      numbers--;
    } else if (field.takesSpan) {
      const hasCandidate = clues.names.length + clues.novelties.length + clues.numbers.length > 0;
      if (!hasCandidate) score += unfillable;
      if (field.known.length > 0 && !clues.isPartial) score += UNMENTIONED;
    }
  }
  const takesMore = fields.some(({ required, takesNumber, takesProse, takesSpan, known }) =>
    takesNumber ? !required : takesProse || (takesSpan && known.length === 0),
  );
  return numbers > 0 && !takesMore ? score + NUMBER_UNUSED : score;
}

/**
 * The score that the likeliest tool must beat for a request not to be declined. A description is close in meaning
 * to any request on its subject, but one that the tool can answer tends to use its words and fill its fields too.
 */
function barFor(profile: Profile, text: string, clues: Clues): number {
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
