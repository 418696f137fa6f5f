// A model of a few billion parameters plans badly: it adds steps, and drops details as it rewords. So code cuts the
// request into the things that it asks for, and the model only names the tool for each.
import { type Call, NO_TOOL } from "../../shared/run/step.js";
import { keywordsOf } from "../../shared/text/words.js";
import { proseOf } from "../toolkit/holdings.js";
import type { Planning, Tool } from "../toolkit/tool.js";
import { MAX_CLUE_LENGTH } from "./clues.js";

const MAX_PARTS = 8;
const VERBS =
  `add append archive attach book calculate call cancel check compare compute convert copy count create delete
  download e-?mail export extract fetch filter find forward generate get give group join list log look mail make move
  notify open post print put query read refund remove report return run save schedule search send set show sort store
  submit sum summari[sz]e tell total translate update upload write`.split(/\s+/);
const LINK = "(?:(?:and|then|also|finally|afterwards|after that|please),? +)";
/** A comma, the end of a sentence or an "and" before a verb. What is quoted, or follows a colon, a line break or "tell Ada to", is matched first and so never cut. */
const BREAK = new RegExp(
  `"[^"]*"|“[^”]*”|(?<!\\w)'[^']*'(?!\\w)|(?::\\s|\\n| saying |\\b(?:(?:ask|remind|tell) \\S{1,80}|e?mail \\S{1,80}@\\S{1,80}) to )[^]*|((?:[,;.?!]\\s+${LINK}*| ${LINK}+)(?=(?:${VERBS.join("|")}) (?!of |is |are |was )))`,
  "gi",
);

/** An address, a path or a file. */
const PLACE = String.raw`(?:[\w.+-]+@[\w-]+(?:\.[\w-]+)+|/\w[\w/-]*|[\w/-]+\.[a-z]{2,7}\b)`;
const DELIVERING = "(?:please,? )?(?:append|create|e-?mail|export|mail|make|post|put|save|send|store|write)";
/** How data is named, unlike a text that the request gives. */
const DATA = String.raw`(?:(?:the|all|our|every)(?! (?:following|line|message|news|note|reminder|text|words)\b)|how m(?:any|uch)|an? (?:count|list|report|summary|table) (?:of|on)) [^"“:\n]+?`;
const DELIVERIES = [
  `^(?<before>${DELIVERING}) (?<data>${DATA})(?<after>,? (?:to|into|in|as) (?:an? |the )?(?:file )?(?:called |named )?${PLACE}.*)$`,
  `^(?<before>${DELIVERING} (?:\\w+ ){0,4}${PLACE}(?: (?:with|containing|listing|holding))?) (?<data>${DATA})(?<after>\\.?)$`,
].map((pattern) => new RegExp(pattern, "i"));
/** A plan takes each of its steps, in the order that they were written. */
const PROVISO = /\b(?:if|unless|when|whether|otherwise|before|after(?! that)|never|do not|don't)\b/i;
/** Asks for words, which the model writes as it makes the next call. */
const COMPOSING = /^(?:summari[sz]e|translate)\b|\b(?:report|summary|note|message|overview|paragraph)\b/i;

/** The things that a request asks for, in its own words. It reads English, and leaves any other language whole. */
export async function partsOf(query: string, tools: readonly Tool[]): Promise<string[]> {
  const breaks = [...query.slice(0, MAX_CLUE_LENGTH).matchAll(BREAK)]
    .filter((match) => match[1])
    .slice(0, MAX_PARTS - 1);
  const starts = [0, ...breaks.map((match) => match.index + match[0].length)];
  const [first = "", ...rest] = starts.map((start, index) => query.slice(start, breaks[index]?.index).trim());
  return [...(await withLookUp(first, tools)), ...rest];
}

/** "Mail the number of orders to …" has one verb, and asks for two things if a tool holds the orders. */
async function withLookUp(part: string, tools: readonly Tool[]): Promise<string[]> {
  const matches = part.length > MAX_CLUE_LENGTH ? [] : DELIVERIES.map((pattern) => pattern.exec(part));
  const { before, data, after } = matches.find((match) => match)?.groups ?? {};
  // A file that is only named goes as it is.
  if (!data || [...keywordsOf(proseOf(data))].every((keyword) => keywordsOf("file").has(keyword)))
    return [part];
  const held = await Promise.all(tools.map((tool) => holdingsOf(tool, data)));
  return held.some((count) => count > 0) ? [data, `${before} the result${after}`] : [part];
}

export type Planner = Tool & { planning: Planning };

export interface Part {
  query: string;
  /** Absent where the model declined it. */
  tool: Tool | undefined;
}

/** The call that sees all the parts through: a plan, or a call without input to the one tool that does them all. */
export async function callFor(goal: string, parts: readonly Part[], planner: Planner): Promise<Call> {
  const steps: { tool: Tool; query: string }[] = [];
  const doubts: string[] = [];
  let composed = "";
  for (const [index, { query, tool }] of parts.entries()) {
    const [last, next] = [steps.at(-1), parts[index + 1]?.tool];
    if (!tool && next && !next.isVersatile && COMPOSING.test(query)) {
      composed = query;
      continue;
    }
    if (!tool) doubts.push(`No tool seems to fit this part of the request: ${JSON.stringify(query)}.`);
    if (last && (await goesOn(last.tool, { query, tool }))) last.query = joined(last.query, query, goal);
    else if (tool) steps.push({ tool, query: composed ? joined(composed, query, goal) : query });
    composed = "";
  }
  const [proviso] = PROVISO.exec(goal.slice(0, MAX_CLUE_LENGTH).replace(/"[^"]*"/g, "")) ?? [];
  if (proviso && steps.length > 1)
    doubts.push(
      `The request says "${proviso.toLowerCase()}", but the plan takes all its steps, in the order written.`,
    );
  const doubted = doubts.length > 0 && steps.length > 0 && { doubts };
  if (steps.length < 2) return { tool: steps[0]?.tool.name ?? NO_TOOL, input: {}, ...doubted };
  const named = steps.map(({ tool, query }) => ({ tool: tool.name, query }));
  return { tool: planner.name, input: planner.planning.inputFor(goal, named), ...doubted };
}

/** Two parts with what stands between them in the request. */
function joined(first: string, second: string, goal: string): string {
  const start = goal.indexOf(first);
  const end = goal.indexOf(second, start + first.length);
  return start < 0 || end < 0 ? `${first}, then ${second}` : goal.slice(start, end + second.length);
}

/** Whether a part, such as "count them", belongs to the call before it. One that names another tool's data does not. */
async function goesOn(before: Tool, { query, tool }: Part): Promise<boolean> {
  if (!tool) return true;
  if (!before.isVersatile || !tool.isVersatile) return false;
  return tool === before || (await holdingsOf(tool, query)) <= (await holdingsOf(before, query));
}

async function holdingsOf({ holds }: Tool, query: string): Promise<number> {
  return (await holds?.(query).catch(() => []))?.length ?? 0;
}
