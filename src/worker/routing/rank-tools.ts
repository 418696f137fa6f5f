import type { Similarity } from "../model/similarity.js";
import type { Tool } from "../toolkit/tool.js";
import { type Clues, cluesIn } from "./clues.js";
import type { Profile } from "./profile.js";
import type { Profiles } from "./profiles.js";
import type { RouteRequest } from "./router.js";
import { type Candidate, MAX_LEAD_NATS, rankCandidates } from "./score-tools.js";

/** A request's tools as they are now, and their ranking. */
export interface Survey {
  profiles: Profile[];
  ranked: Candidate[];
  /** Those of the query alone. */
  clues: Clues;
  /** A tool's profile with what it offers now. */
  live(tool: Tool): Promise<Profile>;
}

export async function survey(
  request: RouteRequest,
  hasValuesElsewhere: boolean,
  known: Profiles,
  similarity: Similarity | undefined,
): Promise<Survey> {
  const { query, tools, learned, occasion, isCallRequired } = request;
  const live = async (tool: Tool) =>
    known.of(
      tool,
      learned?.get(tool.name),
      await tool.offer?.({ query, tools: [], references: [], ...occasion }),
    );
  const rank = async (profiles: Profile[]): Promise<Survey> => {
    const clues = cluesIn(query, profiles, hasValuesElsewhere);
    const ranked = await rankCandidates(profiles, clues, similarity, !isCallRequired);
    return { profiles, ranked, clues, live };
  };

  // An offer may be costly, so it is asked only of tools that are in the running. One offer can put another there.
  const unasked = new Set(tools.filter(({ offer }) => offer));
  let found = await rank(tools.map((tool) => known.of(tool, learned?.get(tool.name))));
  while (true) {
    const contenders = found.ranked.flatMap(({ profile, bonus }) =>
      profile && bonus > -MAX_LEAD_NATS && unasked.delete(profile.tool) ? profile : [],
    );
    if (contenders.length === 0) return found;
    found = await rank(
      await Promise.all(
        found.profiles.map((profile) => (contenders.includes(profile) ? live(profile.tool) : profile)),
      ),
    );
  }
}
