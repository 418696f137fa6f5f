import { previewOf } from "../../shared/text/preview.js";
import { clausesOf } from "../../shared/text/words.js";
import type { PromptContext } from "../model/prompt-context.js";
import type { Similarity } from "../model/similarity.js";
import { contextText } from "../prompt/transcript.js";
import type { Tool } from "../toolkit/tool.js";
import { type Clues, cluesIn, MAX_CLUE_LENGTH } from "./clues.js";
import type { Profile, Profiles } from "./profile.js";
import type { RouteRequest } from "./router.js";
import { type Candidate, MAX_LEAD_NATS, rankCandidates } from "./score-tools.js";

/** A request's tools as they are now, and their ranking. */
export interface Ranking {
  profiles: Profile[];
  ranked: Candidate[];
  /** Those of the query alone. */
  clues: Clues;
  /** A tool's profile with what it offers now. */
  live(tool: Tool): Promise<Profile>;
}

/** A request, its result and its answer. */
const LATEST_TURNS = 3;

export async function rankTools(
  request: RouteRequest,
  hasValuesElsewhere: boolean,
  known: Profiles,
  similarity: Similarity | undefined,
): Promise<Ranking> {
  const { query, tools, learned, occasion, isCallRequired } = request;
  const live = async (tool: Tool) =>
    known.of(
      tool,
      learned?.get(tool.name),
      await tool.offer?.({ query, tools: [], references: [], ...occasion }),
    );
  const rank = async (profiles: Profile[]): Promise<Ranking> => {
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

/** The text beside the query from which a call may take values, the likeliest first. */
export function valuesIn({
  context,
  steps = [],
  attached,
  history,
  earlier = [],
  instructions,
}: PromptContext): string {
  const latest = history?.exchanges.at(-1);
  return [
    ...steps.flatMap(({ result }) => (result ? previewOf(result.data, MAX_CLUE_LENGTH / 2) : [])).reverse(),
    ...(context === undefined ? [] : [contextText(context)]),
    ...(attached?.texts ?? []).map(({ text }) => text.slice(0, MAX_CLUE_LENGTH)),
    ...(latest ? [latest.query, latest.answer] : []),
    ...earlier
      .slice(-LATEST_TURNS)
      .reverse()
      .map((turn) =>
        "call" in turn
          ? previewOf(turn.result?.data, MAX_CLUE_LENGTH / 2)
          : turn.content.slice(0, MAX_CLUE_LENGTH / 2),
      ),
    ...(instructions ? [instructions] : []),
  ].join("\n");
}

/**
 * The ranking knows only the query. So it gives way where what is to be done follows from more than that: from
 * earlier steps, from the conversation or from an agent's instructions.
 */
export async function rankInContext(
  request: RouteRequest,
  rankTools: (request: RouteRequest) => Promise<Ranking>,
): Promise<Ranking> {
  const { query, steps = [], history, earlier, instructions, attached } = request;
  let found = await rankTools(request);
  if (steps.length > 0) {
    // Only the order is left, which decides whose fields are shown first. Those of the last tool keep the prompt as it
    // was, unless the request has more clauses than there were steps.
    const hasMoreToDo = clausesOf(query).length > steps.length;
    const place = ({ profile }: Candidate) => {
      if (!profile) return 1;
      const last = steps.findLastIndex(({ call }) => call.tool === profile.tool.name);
      return hasMoreToDo ? -Number(last === -1) : -1 - last;
    };
    const ranked = found.ranked.toSorted((left, right) => place(left) - place(right));
    return { ...found, ranked: ranked.map((candidate) => ({ ...candidate, bonus: 0 })) };
  }
  if (found.ranked[0]?.profile || !(history || earlier || instructions || attached)) return found;

  const asked = earlier?.flatMap((turn) => ("role" in turn && turn.role === "user" ? turn.content : []));
  const previous = asked?.at(-1) ?? history?.exchanges.at(-1)?.query;
  if (previous) found = await rankTools({ ...request, query: `${previous}\n${query}` });
  const tools = found.ranked.filter(({ profile }) => profile);
  const lag = tools[0]?.bonus ?? 0;
  const none = found.ranked
    .filter(({ profile }) => !profile)
    .map((candidate) => ({ ...candidate, bonus: 0 }));
  return { ...found, ranked: [...tools.map((tool) => ({ ...tool, bonus: tool.bonus - lag })), ...none] };
}
