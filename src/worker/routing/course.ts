import { previewOf } from "../../shared/text/preview.js";
import { clausesOf } from "../../shared/text/words.js";
import type { Scene } from "../model/prompt-context.js";
import { contextText } from "../prompt/transcript.js";
import { MAX_CLUE_LENGTH } from "./clues.js";
import type { Survey } from "./rank-tools.js";
import type { RouteRequest } from "./router.js";
import type { Candidate } from "./score-tools.js";

/** A request, its result and its answer. */
const LATEST_TURNS = 3;

/** The text beside the query from which a call may take values, the likeliest first. */
export function valuesIn({
  context,
  steps = [],
  attached,
  history,
  earlier = [],
  instructions,
}: Scene): string {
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
export async function rankInCourse(
  request: RouteRequest,
  survey: (request: RouteRequest) => Promise<Survey>,
): Promise<Survey> {
  const { query, steps = [], history, earlier, instructions, attached } = request;
  let found = await survey(request);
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
  if (previous) found = await survey({ ...request, query: `${previous}\n${query}` });
  const tools = found.ranked.filter(({ profile }) => profile);
  const lag = tools[0]?.bonus ?? 0;
  const none = found.ranked
    .filter(({ profile }) => !profile)
    .map((candidate) => ({ ...candidate, bonus: 0 }));
  return { ...found, ranked: [...tools.map((tool) => ({ ...tool, bonus: tool.bonus - lag })), ...none] };
}
