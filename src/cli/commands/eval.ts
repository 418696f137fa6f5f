import { accessSync, constants, existsSync, readFileSync, statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { ErrandError, messageOf, parseSettings } from "../../shared/errors.js";
import { BadLines, readCases } from "../../worker/evaluation/cases.js";
import type { Evaluation } from "../../worker/evaluation/evaluate.js";
import { buildReport, type Report } from "../../worker/evaluation/report.js";
import {
  agentFlags,
  type ReadFlags,
  readFlags,
  type WorkerFlags,
  wholeNumber,
  withExamples,
  withFlags,
} from "../flags.js";
import { configure, useFirstGpu } from "../launch-worker.js";
import { formatReport } from "../print/evaluation.js";
import { plotAsSvg } from "../print/plots.js";
import { downloadReporter, Meter, progressBar } from "../print/progress.js";
import { notice, print, printable, printJson, warn } from "../print/text.js";
import type { Scope } from "../scope.js";
import { requireTools } from "../tool-flags.js";

interface EvalFlags extends ReadFlags, WorkerFlags {
  maxError: number;
  save?: string;
  plot?: string;
}

const HELP = `
A line of the file:
  {"query": "top 3 sellers", "tool": "best_sellers", "input": {"count": 3}}`;

/** What each flag writes, and how an earlier file of that kind is known. */
const KINDS = {
  "--save": { name: "a calibration", mark: /"slope"\s*:/ },
  "--plot": { name: "an SVG image", mark: /<svg\b/ },
};

export function evalCommand(scope: Scope): Command {
  const command = new Command("eval")
    .description("measure accuracy and confidence on labelled requests; runs no tool")
    .argument("<file>", "labelled requests, as JSON Lines or a JSON array")
    .addHelpText("after", HELP);
  withExamples(command, "errand eval labelled.jsonl --save calibration.json --max-error 0.05");
  const ownFlags = [
    new Option("--max-error <share>", "the error to recommend a minConfidence for")
      .argParser(share)
      .default(0.05),
    new Option("--save <file>", "write the fitted calibration, for --calibration"),
    new Option("--plot <file>", "write the plot of error against the threshold, as SVG"),
    new Option("--concurrency <requests>", "requests at a time (default: 4)").argParser(wholeNumber(1)),
  ];
  // There is no queue here, but a line that works for `ask` should work too.
  const shared = [...readFlags(), ...agentFlags()].map((option) =>
    option.hideHelp(["redis", "pool"].includes(option.name())),
  );
  return withFlags(command, ownFlags, shared).action(async (file: string, flags: EvalFlags) => {
    requireTools(flags);
    if (flags.save !== undefined) checkOutputFile("--save", flags.save);
    if (flags.plot !== undefined) checkOutputFile("--plot", flags.plot);
    scope.stopOnSignals();
    const evaluation = await evaluateFile(scope, file, flags).catch((error) => {
      if (error instanceof BadLines) for (const line of error.details) warn(line);
      throw error;
    });

    const report = buildReport(evaluation, flags.maxError);
    if (flags.json) printJson(report);
    else print(...formatReport(report));
    await writeFiles(report, flags);
  });
}

async function evaluateFile(scope: Scope, file: string, flags: EvalFlags): Promise<Evaluation> {
  const { evaluate } = await import("../../worker/evaluation/evaluate.js");
  const { sequencesFor } = await import("../../worker/config.js");
  const { workerOptionsSchema } = await import("../../worker/worker-options.js");
  const cases = await readCases(file, warn);
  const gpu = useFirstGpu(flags);
  const settings = parseSettings(workerOptionsSchema, await configure(flags));
  const meter = new Meter(process.stderr, "Evaluated", cases.length);
  return evaluate(cases, {
    file,
    settings: {
      ...settings,
      gpu,
      sequences: sequencesFor(settings),
      onDownload: downloadReporter(process.stderr),
      onProgress: progressBar(process.stderr),
    },
    signal: scope.signal,
    shutdown: scope.shutdown,
    warn,
    onEvaluated: (done) => meter.show(done),
  });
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

async function writeFiles(report: Report, { plot, save }: EvalFlags): Promise<void> {
  const { fitted, whyNot } = report.calibration;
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
    throw notWritten(plot, "no call has a confidence");
}
