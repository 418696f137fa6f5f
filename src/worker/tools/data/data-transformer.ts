import { join, resolve } from "node:path";
import { z } from "zod";
import { fromJson } from "../../../shared/json.js";
import type { Table } from "../../../shared/run/table.js";
import { Folder } from "../../toolkit/folder/folder.js";
import { byteLimitSchema, parseOptions } from "../../toolkit/parse-options.js";
import { MAX_TIMEOUT_MS, type ToolContext, type ToolSource, tool } from "../../toolkit/tool.js";
import { DataProcesses, withScratch } from "./data-processes.js";
import { EXAMPLES } from "./examples.js";
import { type Input, inputSchema } from "./input-schema.js";
import { Offers } from "./offers.js";
import { locateOutput, outputOf, placeFile, replacesFile } from "./output-file.js";
import type { RejectedRow } from "./protocol.js";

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

const SHOWN_OF_FILE = { maxRows: 100, maxBytes: 2 ** 18 };
/** For waiting on a process, and for putting the file in place. */
const SPARE_MS = 60_000;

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
          const wayOut = file ? `All of it is in ${file}.` : "To keep all of it, set output to write a file.";
          context.warn(`The result was cut at ${rows.length} of ${rowCount} rows (maxBytes). ${wayOut}`);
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
