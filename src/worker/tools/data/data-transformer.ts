import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { copyFile, stat } from "node:fs/promises";
import { extname, join, resolve } from "node:path";
import { z } from "zod";
import { fromJson } from "../../../shared/json.js";
import type { Table } from "../../../shared/run/table.js";
import { unapprovedReplacement } from "../../toolkit/folder/file-error.js";
import { Folder } from "../../toolkit/folder/folder.js";
import { byteLimitSchema, parseOptions } from "../../toolkit/parse-options.js";
import { type Example, MAX_TIMEOUT_MS, type ToolContext, type ToolSource, tool } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { DataProcesses, type RejectedRow, withScratch } from "./data-processes.js";
import { type Input, inputSchema } from "./input-schema.js";
import { formatOf, OUTPUT_FORMATS, type OutputFormat } from "./names.js";
import { Offers } from "./offers.js";

const SHOWN_OF_FILE = { maxRows: 100, maxBytes: 2 ** 18 };
/** For waiting on a process, and for putting the file in place. */
const SPARE_MS = 60_000;
/** These promise no format. */
const NEUTRAL_EXTENSIONS = ["", ".txt"];

const EXAMPLES: Example<Input>[] = [
  {
    query: "Rows of parts.csv with a weight below 5",
    input: {
      source: "parts.csv",
      steps: [{ operation: "filter", column: "weight", operator: "<", value: 5 }],
    },
  },
  {
    query: "Average score for each team in games.xlsx",
    input: {
      source: "games.xlsx",
      steps: [
        { operation: "aggregate", groupBy: ["team"], aggregations: [{ function: "avg", column: "score" }] },
      ],
    },
  },
  {
    query: "Remove duplicates from visits.json, sort by day and save as clean.csv",
    input: {
      source: "visits.json",
      steps: [{ operation: "deduplicate" }, { operation: "sort", orderBy: [{ column: "day" }] }],
      output: "clean.csv",
    },
  },
];

export interface DataTransformerOptions {
  /** The folder that files are read from and written to. A relative path counts from the folder of the config. */
  folder: string;
  /** A call that runs longer is killed. 60,000 by default. */
  timeoutMs?: number;
  /** A result is cut at this many bytes of rows, as JSON. 63 MiB by default, which a worker can store. */
  maxBytes?: number;
  /** How many calls run at once, each in a process of its own. 2 by default. */
  maxProcesses?: number;
  /** A call whose process grows past this is killed. 1 GiB by default, and at least 256 MiB. */
  maxMemoryBytes?: number;
}

interface Result extends Table {
  /** The file that holds the whole result, of which `rows` may be only the first. */
  file?: string;
  rejected?: RejectedRow[];
}

const positive = z.int().positive();
const optionsSchema = z.strictObject({
  folder: z.string().min(1),
  timeoutMs: positive.max(MAX_TIMEOUT_MS - SPARE_MS).default(60_000),
  maxBytes: byteLimitSchema.default(63 * 2 ** 20),
  maxProcesses: positive.default(2),
  maxMemoryBytes: positive.min(2 ** 28).default(2 ** 30),
});

/** The tool `data_transformer`: steps such as filter, join and aggregate, on a folder's files or on earlier results. */
export function dataTransformer(options: DataTransformerOptions): ToolSource {
  return {
    async open({ directory }) {
      const { timeoutMs, maxBytes, maxProcesses, maxMemoryBytes, ...given } = parseOptions(
        "dataTransformer",
        optionsSchema,
        options,
      );
      const folder = await Folder.open(resolve(directory, given.folder));
      const processes = new DataProcesses({ root: folder.root, maxMemoryBytes }, maxProcesses, timeoutMs);
      const offers = new Offers(folder, processes);

      async function execute(input: Input, context: ToolContext, scratch: string): Promise<Result> {
        const target = outputOf(input, context.idempotencyKey);
        if (target) await locateOutput(folder, target.name, input);
        const output = target && { ...target, path: join(scratch, "output") };
        const isFileAskedFor = input.output !== undefined;
        const limits = isFileAskedFor ? SHOWN_OF_FILE : { maxRows: Infinity, maxBytes };
        const { columns, rowsJson, rowCount, rejected, warnings } = await processes.transform(
          { transform: input, output, scratch, ...limits },
          context.signal,
        );
        const file = output && (await placeFile(folder, output.name, output.path, context.isApproved));

        const rows = fromJson(rowsJson) as Table["rows"];
        const truncated = rows.length < rowCount;
        for (const warning of warnings) context.warn(warning);
        if (truncated && !isFileAskedFor) {
          const advice = file ? `All of it is in ${file}.` : "To keep all of it, set output to write a file.";
          context.warn(`The result was cut at ${rows.length} of ${rowCount} rows (maxBytes). ${advice}`);
        }
        context.annotate({ rowCount, ...(file && { file }) });
        return { columns, rows, truncated, ...(file && { file }), ...(rejected && { rejected }) };
      }

      const transformer = tool({
        name: "data_transformer",
        description:
          "Filter, count, total, join, sort, normalize or convert the records of a data file: CSV, JSON, Excel or Parquet",
        inputSchema,
        examples: EXAMPLES,
        effect: "idempotent",
        timeoutMs: timeoutMs + SPARE_MS,
        needsApproval: (input) => replacesFile(folder, input),
        isVersatile: true,
        holds: (query) => offers.holdings(query),
        offer: (occasion) => offers.for(occasion),
        execute: (input, context) => withScratch((scratch) => execute(input, context, scratch)),
      });
      return { tools: [transformer], close: () => processes.close() };
    },
  };
}

/** The file that a call writes, if any. Given only a format, it gets a name that each attempt agrees on. */
function outputOf(
  { output, format }: Input,
  idempotencyKey: string,
): { name: string; format: OutputFormat } | undefined {
  if (output === undefined) {
    const id = createHash("sha256").update(idempotencyKey).digest("hex").slice(0, 10);
    return format && { name: `result-${id}.${format}`, format };
  }
  return { name: output, format: formatFor(output, format) };
}

function formatFor(output: string, format: OutputFormat | undefined): OutputFormat {
  const named = OUTPUT_FORMATS.find((each) => each === formatOf(output));
  const chosen = format ?? named;
  const isNeutral = NEUTRAL_EXTENSIONS.includes(extname(output).toLowerCase());
  if (chosen && (chosen === named || isNeutral)) return chosen;
  const extensions = (format ? [format] : OUTPUT_FORMATS).map((each) => `.${each}`).join(", ");
  throw new ToolError("invalid_input", `The output ${JSON.stringify(output)} must end in ${extensions}.`);
}

/** The real path of an output. It may be no source of the call, or a rerun would apply the steps to their own result. */
async function locateOutput(folder: Folder, name: string, { source, steps }: Input): Promise<string> {
  const path = await folder.locate(name);
  const joined = steps.flatMap((step) =>
    step.operation === "join"
      ? [step.source]
      : step.operation === "sql"
        ? Object.values(step.with ?? {})
        : [],
  );
  for (const each of [source, ...joined]) {
    if (typeof each !== "string" || (await folder.locate(each)) !== path) continue;
    throw new ToolError(
      "invalid_input",
      `The output ${JSON.stringify(name)} is the source ${JSON.stringify(each)}, and a retry would apply the steps twice. Write to another name. To replace the source, copy that file over it in a second call, with no steps.`,
    );
  }
  return path;
}

/** False for a call whose output is refused, which the call itself then explains. */
async function replacesFile(folder: Folder, input: Input): Promise<boolean> {
  if (input.output === undefined) return false;
  try {
    formatFor(input.output, input.format);
    return (await stat(await locateOutput(folder, input.output, input))).isFile();
  } catch {
    return false;
  }
}

/** Resolves with the file's name. The same bytes in place are what an earlier attempt left. */
async function placeFile(folder: Folder, name: string, from: string, mayReplace: boolean): Promise<string> {
  const path = await folder.locate(name);
  const isWritten = await folder.write(name, mayReplace, (temporary) => copyFile(from, temporary));
  if (isWritten || (await digestOf(path)) === (await digestOf(from))) return folder.nameOf(path);
  throw unapprovedReplacement(name);
}

async function digestOf(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest("hex");
}
