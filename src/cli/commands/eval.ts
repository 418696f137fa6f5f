import { writeFile } from "node:fs/promises";
import { Command, InvalidArgumentError, Option } from "commander";
import { ErrandError } from "../../shared/errors.js";
import { BadLines } from "../../worker/evaluation/records.js";
import { buildReport, type Report } from "../../worker/evaluation/report.js";
import { checkOutputFile } from "../eval/output-file.js";
import { formatReport } from "../eval/print/report.js";
import { agentFlags, type ReadFlags, readFlags, type WorkerFlags, wholeNumber, withFlags } from "../flags.js";
import { withExamples } from "../help.js";
import { plotAsSvg } from "../print/plots.js";
import { notice, print, printable, printJson } from "../print/text.js";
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
    const { evaluate } = await import("../../worker/evaluation/evaluate.js");
    const evaluation = await evaluate(scope, file, flags).catch((error) => {
      if (error instanceof BadLines) for (const line of error.details) notice(printable(line));
      throw error;
    });

    const report = buildReport(evaluation, flags.maxError);
    if (flags.json) printJson(report);
    else print(...formatReport(report));
    await writeFiles(report, flags);
  });
}

function share(text: string): number {
  const value = text.endsWith("%") ? Number(text.slice(0, -1)) / 100 : Number(text);
  if (value > 0 && value < 1) return value;
  throw new InvalidArgumentError("Give a share between 0 and 1, such as 0.05 or 5%.");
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
