import { isOutput } from "../../shared/run/run-view.js";
import { type Call, NO_TOOL } from "../../shared/run/step.js";
import type { Run, Step, SubStep } from "../../shared/run.js";
import { formatBriefly, formatData, formatJson, MAX_BRIEF_LENGTH } from "./data.js";
import { indent } from "./layout.js";
import { formatStatus } from "./status.js";
import { paint, printable, printableLines } from "./text.js";

/** A call with its reasoning and its confidence, then its data or its error. `isBrief` cuts long data short. */
export function formatStep(step: Step, run: Run, { isBrief = false } = {}): string[] {
  const { call, result, error, childId, steps } = step;
  const reasoning = call.reasoning ? printableLines(call.reasoning).map((line) => paint("dim", line)) : [];
  if (isOutput(run, { step: run.steps.indexOf(step) }, call))
    return [...reasoning, ...formatOutput(step, run)];

  const data = result?.success ? (isBrief ? formatBriefly : formatData)(result.data) : [];
  return [
    ...reasoning,
    formatCall(call, steps ? MAX_BRIEF_LENGTH : Infinity),
    ...formatChild(childId),
    // The data of a plan is that of its steps.
    ...(steps?.flatMap(formatSubStep) ?? data),
    ...(error ? [`${paint("red", `Failed: ${printable(error.code)}`)} ${printable(error.message)}`] : []),
    ...formatWarnings(result?.warnings),
  ];
}

export function formatWarnings(warnings: string[] = []): string[] {
  return warnings.map((warning) => paint("yellow", `Warning: ${printable(warning)}`));
}

/** The output once it is accepted. Until then each try, for whoever has to find out what went wrong. */
function formatOutput({ call, repairs = [] }: Step, run: Run): string[] {
  if (run.status === "succeeded") return [formatCall(call, 0), ...formatData(run.output)];
  const tries = repairs.flatMap((repair) => [
    formatCall(repair.call),
    indent(printable(repair.error.message)),
  ]);
  return [...tries, formatCall(call)];
}

function formatSubStep({ name, status, call, childId, result, error, steps }: SubStep): string[] {
  const heading = [`${printable(name)}:`, formatStatus(status), call && formatCall(call, MAX_BRIEF_LENGTH)];
  const details = [
    ...formatChild(childId),
    ...(steps?.flatMap(formatSubStep) ?? (result?.success ? formatBriefly(result.data) : [])),
    ...(error ? [printable(error.message)] : []),
  ];
  return [heading.filter(Boolean).join(" "), ...details.map(indent)].map(indent);
}

function formatChild(childId: string | undefined): string[] {
  return childId ? [paint("dim", `Child run ${childId}`)] : [];
}

function formatCall({ tool, input, confidence }: Call, maxInputLength = Infinity): string {
  const parts = [paint("bold", `→ ${printable(tool)}`)];
  if (tool !== NO_TOOL && maxInputLength > 0) parts.push(formatJson(input, maxInputLength));
  if (confidence !== undefined) parts.push(paint("dim", ` confidence ${confidence.toFixed(2)}`));
  return parts.join(" ");
}
