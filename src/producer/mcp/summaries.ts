import { z } from "zod";
import { ErrandError } from "../../shared/errors.js";
import { warningsOf } from "../../shared/run/run-view.js";
import { type ToolInfo, toolInfoSchema } from "../../shared/run/worker-info.js";
import { isSettled, type Run, statusSchema } from "../../shared/run.js";

const MAX_RESULT_CHARS = 16_000;
const MAX_DETAIL_CHARS = 1000;
const MAX_LINE_CHARS = 200;
const MAX_ITEMS = 10;

const MAX_TOOL_LIST_CHARS = 24_000;

const MAX_DESCRIPTION_CHARS = 300;

const MIN_TEXT_LENGTH = 200;

// These are loose so that a client which has checked today's results accepts a later release's.
export const runSummarySchema = z.looseObject({
  id: z.string(),
  status: statusSchema,
  answer: z.string().optional(),
  output: z.unknown().optional().describe("The last step's data, or what was written for an output schema"),
  error: z.looseObject({ code: z.string(), message: z.string() }).optional(),
  review: z
    .looseObject({ runId: z.string(), reason: z.string(), message: z.string() })
    .optional()
    .describe("Why it waits for a person"),
  steps: z.array(
    z.looseObject({
      tool: z.string(),
      input: z.unknown(),
      confidence: z.number().optional(),
      success: z.boolean().optional(),
    }),
  ),
  sources: z.array(z.string()).optional(),
  warnings: z.array(z.string()).optional(),
  truncated: z.boolean().optional().describe("Set when lists or texts were cut short here"),
  note: z.string().optional().describe("What to do next"),
});

export type RunSummary = z.infer<typeof runSummarySchema>;

export const runLineSchema = z.looseObject({
  id: z.string(),
  status: statusSchema,
  createdAt: z.string(),
  query: z.string().optional(),
  tool: z.string().optional().describe("Of its latest call"),
});

export const toolListSchema = z.looseObject({
  tools: z.array(
    toolInfoSchema
      .pick({ name: true, description: true, effect: true, needsApproval: true })
      .extend({ inputSchema: z.unknown().optional() })
      .loose(),
  ),
  agents: z.array(z.string()),
  note: z.string().optional(),
});

/** What a model needs of a run, in a size that its context can take. `inReview` is the run itself or a child. */
export function summaryOf(run: Run, inReview: Run | undefined): RunSummary {
  let isCut = false;
  const noting = <Value>(whole: Value, part: Value) => {
    isCut ||= part !== whole;
    return part;
  };
  const cut = (value: unknown, maxChars: number) => noting(value, shorten(value, maxChars));
  const cutText = (text: string, maxChars = MAX_DETAIL_CHARS) => noting(text, shortenText(text, maxChars));
  const latest = <Item>(items: Item[]) =>
    noting(items, items.length > MAX_ITEMS ? items.slice(-MAX_ITEMS) : items);
  const lines = (texts: string[] = []) =>
    texts.length > 0 ? latest(texts).map((text) => cutText(text, 400)) : undefined;

  const { id, status, answer, error } = run;
  const summary = {
    id,
    status,
    answer: answer && cutText(answer, MAX_RESULT_CHARS),
    output: cut(run.output, MAX_RESULT_CHARS),
    error: error && { code: error.code, message: cutText(error.message) },
    review: inReview?.review && {
      runId: inReview.id,
      reason: inReview.review.reason,
      message: cutText(inReview.review.message),
    },
    steps: latest(run.steps).map(({ call, result }) => ({
      tool: cutText(call.tool),
      input: cut(call.input, MAX_DETAIL_CHARS),
      confidence: call.confidence,
      success: result?.success,
    })),
    sources: lines(run.sources),
    warnings: lines(warningsOf(run)),
  };
  return { ...summary, truncated: isCut || undefined, note: noteOn(run, inReview, isCut) };
}

export function lineOf({ id, status, createdAt, request, steps }: Run): z.infer<typeof runLineSchema> {
  const [query, tool] = [request.query, steps.at(-1)?.call.tool].map(
    (text) => text && shortenText(text, MAX_LINE_CHARS),
  );
  return { id, status, createdAt, query, tool };
}

function noteOn({ id, status, waiting }: Run, inReview: Run | undefined, isCut: boolean): string | undefined {
  if (inReview)
    return "Only a person can decide this, with `errand review` or the console. Tell the user, and do not submit it again.";
  if (!isSettled(status)) return `${waiting?.message ?? "It is not finished."} Call get_run to wait for it.`;
  return isCut ? `Ask for less, or have the user run \`errand runs show ${id} --json\`.` : undefined;
}

/** The tools whose names contain `search`, with their schemas as long as all of those fit. */
export function toolListOf(all: ToolInfo[], agents: string[], search = ""): z.infer<typeof toolListSchema> {
  const exact = all.filter(({ name }) => name === search);
  const found =
    exact.length > 0 ? exact : all.filter(({ name }) => name.toLowerCase().includes(search.toLowerCase()));
  if (found.length === 0 && search !== "")
    throw new ErrandError(
      "not_found",
      `No tool has ${JSON.stringify(search)} in its name. Leave out "name" to list them.`,
    );

  const brief = found.map(({ name, description, effect, needsApproval }) => ({
    name,
    description: shortenText(description, MAX_DESCRIPTION_CHARS),
    effect,
    needsApproval,
  }));
  const whole = brief.map((tool, index) => ({
    ...tool,
    inputSchema: shorten(found[index]?.inputSchema, MAX_TOOL_LIST_CHARS),
  }));
  if (whole.length === 1 || JSON.stringify(whole).length <= MAX_TOOL_LIST_CHARS)
    return { tools: whole, agents };

  let room = MAX_TOOL_LIST_CHARS;
  const tools = brief.filter((tool) => {
    room -= JSON.stringify(tool).length + 1;
    return room >= 0;
  });
  const note = `These are ${tools.length} of ${found.length} tools, without their schemas. Give "name" for fewer.`;
  return { tools, agents, note };
}

/**
 * The value itself if its JSON has at most `maxChars`. Otherwise a copy with the start of each list and text,
 * which keeps a table a table, or failing that the start of its JSON.
 */
export function shorten(value: unknown, maxChars: number): unknown {
  const json = JSON.stringify(value) ?? "";
  if (json.length <= maxChars) return value;
  for (let most = maxChars; most >= 1; most = Math.floor(most * 0.7)) {
    const shorter = JSON.stringify(value, (_key, item) => {
      if (typeof item === "string") return shortenText(item, Math.max(most, MIN_TEXT_LENGTH));
      return Array.isArray(item) ? item.slice(0, most) : item;
    });
    if (shorter.length <= maxChars) return JSON.parse(shorter);
  }
  // Half, since each quote in it is escaped again.
  return shortenText(json, maxChars / 2 - 2);
}

function shortenText(text: string, maxChars: number): string {
  return text.length <= maxChars ? text : `${text.slice(0, maxChars - 1).toWellFormed()}…`;
}
