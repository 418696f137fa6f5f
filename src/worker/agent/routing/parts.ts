// A model of a few billion parameters plans badly: it adds steps, and drops details as it rewords. So code cuts the
// request into the things that it asks for, and the model only names the tool for each.
import { type Call, NO_TOOL } from "../../../shared/step.js";
import { PLANNER } from "../../tools/planner/plan.js";
import type { Tool } from "../../tools/tool.js";
import { MAX_CLUE_LENGTH } from "./clues.js";

const MAX_PARTS = 8;
const VERBS =
  `add append archive attach book calculate call cancel check compare compute convert copy count create delete
  download e-?mail export extract fetch filter find forward generate get give group join list log look mail make move
  notify open post print put query read refund remove report return run save schedule search send set show sort store
  submit sum summari[sz]e tell total translate update upload write`.split(/\s+/);
const LINK = "(?:(?:and|then|also|finally|afterwards|after that|please),? +)";
/** A comma, a full stop or an "and" before a verb. What is quoted, or follows a colon or a line break, is matched first and so never cut. */
const BREAK = new RegExp(
  `"[^"]*"|“[^”]*”|(?<!\\w)'[^']*'(?!\\w)|(?::\\s|\\n| saying )[^]*|((?:[,;.]\\s+${LINK}*| ${LINK}+)(?=(?:${VERBS.join("|")}) (?!of |is |are |was )))`,
  "gi",
);

/** The things that a request asks for, in its own words. It reads English, and leaves any other language whole. */
export function partsOf(query: string): string[] {
  const breaks = [...query.slice(0, MAX_CLUE_LENGTH).matchAll(BREAK)]
    .filter((match) => match[1])
    .slice(0, MAX_PARTS - 1);
  const starts = [0, ...breaks.map((match) => match.index + match[0].length)];
  return starts.map((start, index) => query.slice(start, breaks[index]?.index).trim());
}

export interface Part {
  query: string;
  /** Absent where the model declined it. */
  tool: Tool | undefined;
}

/** The call that sees all the parts through: a plan, or a call without input to the one tool that does them all. */
export async function callFor(goal: string, parts: readonly Part[]): Promise<Call> {
  const steps: { tool: Tool; query: string }[] = [];
  const doubts: string[] = [];
  for (const { query, tool } of parts) {
    const last = steps.at(-1);
    if (!tool) doubts.push(`No tool seems to fit this part of the request: ${JSON.stringify(query)}.`);
    if (last && (await goesOn(last.tool, { query, tool }))) last.query += `, then ${query}`;
    else if (tool) steps.push({ tool, query });
  }
  const doubted = doubts.length > 0 && steps.length > 0 && { doubts };
  if (steps.length < 2) return { tool: steps[0]?.tool.name ?? NO_TOOL, input: {}, ...doubted };
  const ids = steps.map((_, index) => `step${index + 1}`);
  const planned = steps.map(({ tool, query }, index) => ({
    id: ids[index],
    tool: tool.name,
    query,
    ...(index > 0 && { dependsOn: ids.slice(0, index) }),
  }));
  return { tool: PLANNER, input: { goal, steps: planned }, ...doubted };
}

/** Whether a part, such as "count them", belongs to the call before it. One that names another tool's data does not. */
async function goesOn(before: Tool, { query, tool }: Part): Promise<boolean> {
  if (!tool) return true;
  if (!before.isVersatile || !tool.isVersatile) return false;
  if (tool === before) return true;
  const [own, other] = await Promise.all([before, tool].map(({ holds }) => holds?.(query).catch(() => [])));
  return other !== undefined && other.length <= (own?.length ?? 0);
}
