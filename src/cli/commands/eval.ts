import { accessSync, constants, existsSync, readFileSync, statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { untilAborted } from "../../shared/abort.js";
import { ErrandError, messageOf, parseSettings } from "../../shared/errors.js";
import type { TableOptions } from "../../shared/table/reading.js";
import type { Config } from "../../worker/config.js";
import { BadLines, readCases } from "../../worker/evaluation/cases.js";
import { type ReportedCase, readEarlierReport, type Unit } from "../../worker/evaluation/earlier-report.js";
import type { Subject } from "../../worker/evaluation/evaluate.js";
import type { OutputReport } from "../../worker/evaluation/outputs/report.js";
import { buildReport, type Report } from "../../worker/evaluation/report.js";
import { agentFlags, readFlags, type WorkerFlags, wholeNumber, withExamples, withFlags } from "../flags.js";
import { configure, useFirstGpu } from "../launch-worker.js";
import { formatComparison } from "../print/comparison.js";
import { formatReport } from "../print/evaluation.js";
import { formatOutputReport } from "../print/output-evaluation.js";
import { plotAsSvg } from "../print/plots.js";
import { downloadReporter, Meter, progressBar } from "../print/progress.js";
import { joinSections, notice, print, printable, printJson, warn } from "../print/text.js";
import { type AskFlags, checkRequest, fieldsOfFlags, readSchema, requestFlags } from "../request-flags.js";
import type { Scope } from "../scope.js";
import { tableFlags, tableOptionsOf } from "../table-flags.js";
import { checkToolFlags, requireTools } from "../tool-flags.js";

interface EvalFlags extends AskFlags, WorkerFlags, TableOptions {
  maxError: number;
  against?: string;
  save?: string;
  plot?: string;
  fields?: string;
  schema?: string;
  folder?: string;
}

const HELP = `
For calls, a line of the file is such as
  {"query": "top 3 sellers", "tool": "best_sellers", "input": {"count": 3}}
and no tool runs. With --fields or --schema the file is a table with a column
"file" or "text", and with --agent or --output one with a column "query". It has
a column for each field. An agent's tools run only if they just read.`;

const OUTPUT_FLAGS = ["agent", "var", "output", "max-steps"];

/** What each flag writes, and how an earlier file of that kind is known. */
const KINDS = {
  "--save": { name: "a calibration", mark: /"slope"\s*:/ },
  "--plot": { name: "an SVG image", mark: /<svg\b/ },
};

export function evalCommand(scope: Scope): Command {
  const command = new Command("eval")
    .description("measure calls, extractions or outputs against labels, and certify a threshold")
    .argument("<file>", "labelled requests as JSON Lines or a JSON array, or a labelled table")
    .addHelpText("after", HELP);
  withExamples(
    command,
    "errand eval labelled.jsonl --save calibration.json --max-error 0.05",
    "errand eval labelled.jsonl --model other.gguf --against before.json",
    'errand eval labelled.csv --fields "company, date:date, total:number"',
    "errand eval cases.csv --agent triage",
  );
  const ownFlags = [
    new Option("--max-error <share>", "the error to certify a threshold for").argParser(share).default(0.05),
    new Option("--against <report>", "show what is fixed and broken since an earlier report from --json"),
    new Option("--save <file>", "write the calibration fitted to calls, for --calibration").conflicts([
      "fields",
      "schema",
      "agent",
      "output",
    ]),
    new Option("--plot <file>", "write the plot of error against the threshold, as SVG"),
    new Option("--concurrency <requests>", "requests at a time (default: 4)").argParser(wholeNumber(1)),
  ];
  const extractionFlags = [
    new Option("--fields <list>", "measure an extraction of these fields, as for errand extract").conflicts(
      "schema",
    ),
    new Option("--schema <file>", "the same, with a JSON Schema of the fields"),
    new Option("--folder <folder>", "where the documents are (default: the table's folder)"),
  ].map((option) => option.conflicts(["agent", "var", "output", "maxSteps"]));
  const outputFlags = requestFlags().filter((option) => OUTPUT_FLAGS.includes(option.name()));
  // There is no queue here, but a line that works for `ask` should work too.
  const shared = [...readFlags(), ...agentFlags()].map((option) =>
    option.hideHelp(["redis", "history", "pool"].includes(option.name())),
  );
  withFlags(command, ownFlags, extractionFlags, outputFlags, tableFlags(), shared);
  return command.action(async (file: string, flags: EvalFlags) => {
    if (flags.save !== undefined) checkOutputFile("--save", flags.save);
    if (flags.plot !== undefined) checkOutputFile("--plot", flags.plot);
    scope.stopOnSignals();
    const report = await measure(scope, file, flags).catch((error) => {
      if (error instanceof BadLines) for (const line of error.details) warn(line);
      throw error;
    });

    if (flags.json) printJson(report);
    else printReport(report);
    await writeFiles(report, flags);
  });
}

function printReport(report: Report | OutputReport): void {
  const own = "unit" in report ? formatOutputReport(report) : formatReport(report);
  print(...joinSections([own, report.against ? formatComparison(report.against) : []]));
}

async function measure(scope: Scope, file: string, flags: EvalFlags): Promise<Report | OutputReport> {
  const isExtraction = flags.fields !== undefined || flags.schema !== undefined;
  if (!isExtraction && flags.agent === undefined && flags.output === undefined) {
    checkForCalls(file, flags);
    const { firstCalls } = await import("../../worker/evaluation/judge.js");
    const subject = firstCalls(file, await readCases(file, warn), warn);
    return buildReport(await run(scope, subject, "call", flags), flags.maxError);
  }

  const { extractions, writtenOutputs } = await import("../../worker/evaluation/outputs/subjects.js");
  const { buildOutputReport } = await import("../../worker/evaluation/outputs/report.js");
  const source = { file, options: tableOptionsOf(flags), signal: scope.signal, warn };
  if (!isExtraction) {
    checkToolFlags(flags);
    const { agent, output, variables, maxSteps } = fieldsOfFlags(flags);
    const shared = { agent, output: output && { ...output }, variables, maxSteps };
    checkRequest({ ...shared, query: file });
    return buildOutputReport(
      await run(scope, writtenOutputs(source, shared), "output", flags),
      "output",
      flags.maxError,
    );
  }

  const { fieldNames, schemaOfFields } = await import("../../shared/json-schema/fields.js");
  const { extractor } = await import("../../worker/index.js");
  const schema =
    flags.schema === undefined ? schemaOfFields(flags.fields ?? "") : readSchema(flags.schema, "--schema");
  fieldNames(schema);
  const subject = extractions(source, schema, flags.folder ?? dirname(file));
  // The worker that `errand extract` starts has nothing else either.
  const alone = { agents: [], toolOverrides: {}, calibration: undefined, reranker: undefined };
  const evaluation = await run(scope, subject, "document", flags, {
    ...alone,
    tools: [extractor()],
    embedder: false,
  });
  return buildOutputReport(evaluation, "document", flags.maxError);
}

/** Without a flag that says what a table's columns are, a table would be taken for bad JSON. */
function checkForCalls(file: string, flags: EvalFlags): void {
  const forTables = [flags.folder, flags.var, flags.maxSteps, ...Object.values(tableOptionsOf(flags))];
  if (/\.(?:[ct]sv|xlsx|parquet)$/i.test(file) || forTables.some((value) => value !== undefined)) {
    throw new ErrandError(
      "invalid_config",
      `To measure against a table, say what ${file} holds: --fields LIST or --schema FILE for an extraction, or --agent NAME or --output FILE for an output.`,
    );
  }
  requireTools(flags);
}

async function run<Judged extends ReportedCase>(
  scope: Scope,
  subject: Subject<Judged>,
  unit: Unit,
  flags: EvalFlags,
  overrides: Config = {},
) {
  const { against } = flags;
  const earlier =
    against === undefined
      ? undefined
      : await untilAborted(scope.signal, () => readEarlierReport(against, unit));
  const { evaluate } = await import("../../worker/evaluation/evaluate.js");
  const { sequencesFor } = await import("../../worker/config.js");
  const { workerOptionsSchema } = await import("../../worker/worker-options.js");
  const gpu = useFirstGpu(flags);
  const configured = await untilAborted(scope.signal, () => configure(flags));
  const settings = parseSettings(workerOptionsSchema, { ...configured, ...overrides });
  let meter: Meter | undefined;
  return evaluate(subject, {
    settings: {
      ...settings,
      gpu,
      sequences: sequencesFor(settings),
      onDownload: downloadReporter(process.stderr),
      onProgress: progressBar(process.stderr),
    },
    earlier,
    signal: scope.signal,
    shutdown: scope.shutdown,
    warn,
    onEvaluated(done, total) {
      meter ??= new Meter(process.stderr, "Evaluated", total);
      meter.show(done);
    },
  }).finally(() => meter?.clear());
}

function share(text: string): number {
  const value = text.endsWith("%") ? Number(text.slice(0, -1)) / 100 : Number(text);
  if (value > 0 && value < 1) return value;
  throw new InvalidArgumentError("Give a share between 0 and 1, such as 0.05 or 5%.");
}

/** Refuses before the long run what would fail after it, and a slip that would replace the labels or the config. */
export function checkOutputFile(flag: keyof typeof KINDS, file: string): void {
  const refuse = (problem: string) => new ErrandError("invalid_config", `${flag} ${file} ${problem}.`);
  if (flag === "--plot" && !/\.svg$/i.test(file)) throw refuse("must end in .svg");
  let earlier = "";
  try {
    accessSync(existsSync(file) ? file : dirname(file), constants.W_OK);
    // Reading a pipe or a device might never end.
    const stats = statSync(file, { throwIfNoEntry: false });
    if (stats?.isFile() || stats?.isDirectory()) earlier = readFileSync(file, "utf8");
  } catch (error) {
    throw refuse(`cannot be written: ${messageOf(error)}`);
  }
  const { name, mark } = KINDS[flag];
  if (earlier.trim() === "" || (mark.test(earlier) && !/"query"\s*:/.test(earlier))) return;
  throw refuse(`would replace a file that is not ${name}. Choose another name, or delete it first`);
}

async function writeFiles(report: Report | OutputReport, { plot, save }: EvalFlags): Promise<void> {
  const { fitted, whyNot } = "unit" in report ? {} : report.calibration;
  const notWritten = (file: string, reason?: string) =>
    new ErrandError("too_few_calls", `${file} was not written: ${reason}.`);
  if (plot !== undefined && report.thresholds.length > 0) await writeFile(plot, plotAsSvg(report));
  if (save !== undefined) {
    if (!fitted) throw notWritten(save, whyNot);
    await writeFile(save, `${JSON.stringify(fitted, null, 2)}\n`);
    notice(
      `Saved the calibration. Workers load it with --calibration ${printable(save)}, or from the config.`,
    );
  } else if (fitted) {
    notice("--save FILE keeps the new calibration.");
  }
  if (plot !== undefined && report.thresholds.length === 0)
    throw notWritten(plot, "there is no confidence to plot");
}
