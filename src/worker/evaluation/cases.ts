import { z } from "zod";
import { describeIssues, ErrandError } from "../../shared/errors.js";
import { NO_TOOL } from "../../shared/run/step.js";
import type { Warn } from "../../shared/table/reading.js";
import { readJsonRows } from "../../shared/text/json-rows.js";
import { type LineProblem, openLines, type Row } from "../../shared/text/lines.js";
import type { ReadyTool } from "../toolkit/toolbox.js";

/** A request, and the call that it should get. */
export interface Case {
  line: number;
  /** The user's own name for it. */
  id?: unknown;
  query: string;
  context?: unknown;
  /** The tools to choose among. */
  tools?: string[] | undefined;
  /** Without an input, only the choice of tool is judged. */
  label: { tool: string; input?: Record<string, unknown> | undefined };
}

const toolSchema = z
  .string(`give a tool's name, or "${NO_TOOL}" for a request to decline`)
  .nullable()
  .transform((name) => name ?? NO_TOOL);
const inputSchema = z.record(z.string(), z.unknown(), "must be an object").nullish();
const labelSchema = z.strictObject({ tool: toolSchema, input: inputSchema });

const requestSchema = z.object({
  query: z.string("give the request as text").regex(/\S/, "must not be empty"),
  context: z.unknown().optional(),
  tools: z.array(z.string("give a tool's name")).min(1).optional(),
});

const LABEL_KEYS = ["tool", "call", "expected"];
const KNOWN_KEYS = [...Object.keys(requestSchema.shape), ...LABEL_KEYS, "input", "id", "note"];

const MAX_PROBLEMS_SHOWN = 10;
const FORMAT = 'one JSON object a line, such as {"query": "top 3", "tool": "best", "input": {"count": 3}}';

/** An error's message is one line, so where there are several problems they go in `details`. */
export class BadLines extends ErrandError {
  readonly details: string[];

  constructor(file: string, problems: LineProblem[]) {
    const lines = problems.map(({ line, message }) => `${file}, line ${line}: ${message}.`);
    const count = new Set(problems.map(({ line }) => line)).size;
    super(
      "invalid_input",
      lines.length > 1 ? `${file} has ${count} bad line${count > 1 ? "s" : ""}.` : lines.join(),
    );
    this.details = lines.length > 1 ? lines.slice(0, MAX_PROBLEMS_SHOWN) : [];
  }
}

/** Throws with every line that is no labelled request. */
export async function readCases(file: string, warn: Warn): Promise<Case[]> {
  const records = await readRecords(file);
  const read = records.map(toCase);
  const problems = read.filter((each) => "message" in each);
  if (problems.length > 0) throw new BadLines(file, problems);

  const ignored = new Set(records.flatMap(({ value }) => unknownKeys(value)));
  if (ignored.size > 0) warn(`Fields that mean nothing here are ignored: ${[...ignored].join(", ")}.`);
  return read.filter((each) => "label" in each);
}

/** Reads JSON Lines or a JSON array. Throws with every line that is neither. */
async function readRecords(file: string): Promise<Row[]> {
  const records: Row[] = [];
  const problems: LineProblem[] = [];
  for await (const row of readJsonRows(await openLines(file))) {
    if ("message" in row) problems.push(row);
    else records.push(row);
  }
  if (problems.length > 0) throw new BadLines(file, problems);
  if (records.length === 0)
    throw new ErrandError("invalid_input", `${file} has no requests. Write ${FORMAT}.`);
  return records;
}

function unknownKeys(value: Row["value"]): string[] {
  return Object.keys(value).filter((key) => !KNOWN_KEYS.includes(key));
}

function toCase({ line, value }: Row): Case | LineProblem {
  const request = requestSchema.safeParse(value);
  if (request.error) return { line, message: describeIssues(request.error) };

  const [key = "tool", second] = LABEL_KEYS.filter((name) => Object.hasOwn(value, name));
  if (second) return { line, message: `give only one of "${key}" and "${second}"` };
  const isNested = key !== "tool" && isObject(value[key]);
  if (isNested && "input" in value) return { line, message: `put "input" inside "${key}"` };
  const label = labelSchema.safeParse(isNested ? value[key] : { tool: value[key], input: value.input });
  if (label.error)
    return { line, message: `${isNested ? `in "${key}", ` : ""}${describeIssues(label.error)}` };

  const { tool, input } = label.data;
  // An input under another name would otherwise pass for a case that checks the tool alone.
  const stray = unknownKeys(value).find((name) => /^(input|arg|param)/i.test(name));
  if (stray && !input) return { line, message: `unknown field "${stray}": a call's fields go in "input"` };
  return { line, id: value.id, ...request.data, label: { tool, input: input ?? undefined } };
}

function isObject(value: unknown): boolean {
  return typeof value === "object" && value !== null;
}

/** Throws with every label that no model could match, and warns of what would flatter the figures. */
export async function checkCases(file: string, cases: Case[], tools: ReadyTool[], warn: Warn): Promise<void> {
  const problems: LineProblem[] = [];
  for (const each of cases) {
    const message = await problemOf(each, tools);
    if (message) problems.push({ line: each.line, message });
  }
  if (problems.length > 0) throw new BadLines(file, problems);

  const plain = (query: string) => query.trim().toLowerCase();
  const examples = new Set(tools.flatMap(({ examples = [] }) => examples.map(({ query }) => plain(query))));
  const shown = cases.filter(({ query }) => examples.has(plain(query)));
  warnOf("A tool's own examples flatter the figures", shown, warn);
  warnOfRepeats(cases, ({ query, context, tools }) => [plain(query), context, tools], warn);
}

export function warnOf(what: string, [first, ...others]: { line: number }[], warn: Warn): void {
  const count = others.length > 0 ? `${others.length + 1} cases` : "1 case";
  if (first) warn(`${what}: ${count}, the first on line ${first.line}.`);
}

export function warnOfRepeats<Each extends { line: number }>(
  cases: Each[],
  identify: (each: Each) => unknown,
  warn: Warn,
): void {
  const seen = new Set<string>();
  const repeats = cases.filter((each) => seen.size === seen.add(JSON.stringify(identify(each))).size);
  warnOf("Repeats make the intervals and the threshold look surer than they are", repeats, warn);
}

async function problemOf({ label, tools: among }: Case, tools: ReadyTool[]): Promise<string | undefined> {
  const names = tools.map(({ name }) => name);
  const named = [...(among ?? []), ...(label.tool === NO_TOOL ? [] : [label.tool])];
  const unknown = named.find((name) => !names.includes(name));
  if (unknown !== undefined)
    return `there is no tool ${JSON.stringify(unknown)}. The tools: ${names.join(", ")}, or "${NO_TOOL}" to decline`;

  const tool = tools.find(({ name }) => name === label.tool);
  if (!tool) return Object.keys(label.input ?? {}).length > 0 ? `"${NO_TOOL}" takes no input` : undefined;
  if (among && !among.includes(tool.name)) return `${tool.name} is not among this request's "tools"`;
  const error = label.input && (await tool.inputSchema.safeParseAsync(label.input)).error;
  return error && `the input does not fit ${tool.name}: ${describeIssues(error)}`;
}
