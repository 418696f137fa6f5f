import { Command, Option } from "commander";
import type { ExtractOptions, JobSummary } from "../../producer/jobs/options.js";
import { EXTRACTOR } from "../../shared/run/extracted.js";
import { wholeNumber, withExamples, withFlags } from "../flags.js";
import { exitCodeOfJob, type JobFlags, jobFlags, runJob } from "../job.js";
import { formatFailures, formatFates, formatNextSteps } from "../print/job.js";
import { joinSections, notice, print, printable, printJson } from "../print/text.js";
import { ratio, readSchema } from "../request-flags.js";
import type { Scope } from "../scope.js";

interface ExtractFlags extends JobFlags {
  schema?: string;
  fields?: string;
  dateOrder?: ExtractOptions["dateOrder"];
  watch?: boolean;
}

const extractFlags = () => [
  new Option("--schema <file>", "a JSON Schema of the fields"),
  new Option("--fields <list>", 'or their names and types, such as "company, date:date, total:number"'),
  new Option(
    "--date-order <order>",
    "for a date such as 03/04/2025 that its document does not settle",
  ).choices(["day-first", "month-first", "review"]),
  new Option("--watch", "go on with new and changed files until interrupted"),
  new Option(
    "--min-confidence <ratio>",
    "a file with less needs review; errand eval certifies one",
  ).argParser(ratio),
  new Option("--max-upload-bytes <bytes>", "the largest file, in base64 (default: 20971520)").argParser(
    wholeNumber(2 ** 18),
  ),
];

export function extractCommand(scope: Scope): Command {
  const command = new Command("extract")
    .description("make a table of fields from a folder of documents; the same command does what is new")
    .argument("<folder>", "text, HTML, PDF, Word and image files, or one such file");
  withFlags(command, extractFlags(), jobFlags("ocr-languages")).action(
    (folder: string, flags: ExtractFlags) => extract(scope, folder, flags),
  );
  return withExamples(
    command,
    'errand extract inbox --fields "company, date:date, total:number" --out out.csv',
    "errand extract inbox --schema invoice.json --out out.jsonl --watch",
  );
}

async function extract(scope: Scope, folder: string, flags: ExtractFlags): Promise<void> {
  const { extractFolder } = await import("../../producer/jobs/extract.js");
  const { fields, dateOrder, watch, out } = flags;
  const schema = flags.schema === undefined ? undefined : readSchema(flags.schema, "--schema");
  const choice = {
    name: EXTRACTOR,
    isOwnWorkerNeeded: (isShared: boolean) => !isShared || flags.model !== undefined,
    make: async () => (await import("../../worker/index.js")).extractor(),
    launch: { embedder: false as const },
    advice: "pass --model.",
  };
  const summary = await runJob(scope, flags, choice, (options, around, reporter) => {
    const told = new Set<string>();
    const onUpdate = (update: JobSummary) => {
      reporter.makeRoom();
      for (const line of formatFailures(update)) if (!told.has(line) && told.add(line)) notice(line);
      notice(`${formatFates(update, "file", out)} Watching for more.`);
    };
    const ignored = flags.schema === undefined ? [] : [flags.schema];
    return extractFolder(
      { ...options, folder, schema, fields, dateOrder, watch, onUpdate },
      { ...around, ignored },
    );
  });
  const news =
    summary.added < summary.rows
      ? [`${summary.added.toLocaleString("en")} of them were read this time.`]
      : [];
  if (flags.json) printJson(summary);
  else
    print(
      ...joinSections([
        [
          formatFates(summary, "file", out),
          ...news,
          ...summary.warnings.map((warning) => `Warning: ${printable(warning)}`),
        ],
        formatFailures(summary),
        formatNextSteps(summary, out),
      ]),
    );
  if (!watch) process.exitCode = exitCodeOfJob(summary);
}
