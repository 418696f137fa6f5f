import { CALIBRATION_VERSION, type Calibration } from "../calibration.js";
import { REPORT_VERSION } from "./earlier-report.js";
import type { Evaluation } from "./evaluate.js";
import { crossValidatedError, fitScaling, scaleSamples, whyNoFit } from "./fit.js";
import type { JudgedCase } from "./judge.js";
import { calibrationError, groupBy, latencyOf, type Sample, score, scoreOrder } from "./statistics.js";
import { listThresholds, recommend } from "./threshold.js";

/** What `--json` prints. */
export type Report = ReturnType<typeof buildReport>;

export function buildReport(evaluation: Evaluation<JudgedCase>, maxError: number) {
  const { model, embedder, cases } = evaluation;
  const samples = samplesOf(cases);
  const calibration = calibrate(samples, evaluation);
  const thresholds = listThresholds(samples, { scaling: calibration.fitted });
  return {
    version: REPORT_VERSION,
    model,
    embedder,
    ...scoreCalls(cases),
    failed: cases.filter(({ error }) => error).length,
    tools: groupBy(cases, ({ label }) => label.tool).map(([tool, own]) => ({
      tool,
      ...scoreCalls(own),
      fields: scoreFields(own),
      /** Its row of the confusion table. A request that got no valid call has the tool null. */
      routedTo: groupBy(own, ({ call }) => call?.tool ?? null).map(([to, { length }]) => ({
        tool: to,
        count: length,
      })),
    })),
    latency: latencyOf(evaluation),
    auroc: scoreOrder(samples),
    calibration,
    thresholds,
    recommendation: recommend(samples, maxError, { scaling: calibration.fitted }),
    against: evaluation.against,
    cases,
  };
}

/** Right in all that its label gives. */
export function isRight({ isExact, isRouted }: JudgedCase): boolean {
  return isExact ?? isRouted;
}

function samplesOf(cases: JudgedCase[]): Sample[] {
  return cases.flatMap((each) => {
    const { confidence, doubts } = each.call ?? {};
    return confidence === undefined
      ? []
      : { confidence, isRight: isRight(each), isDoubted: doubts !== undefined };
  });
}

function scoreCalls(cases: JudgedCase[]) {
  return {
    routing: score(cases.map(({ isRouted }) => isRouted)),
    exact: score(cases.map(({ isExact }) => isExact)),
  };
}

function scoreFields(cases: JudgedCase[]) {
  const verdicts = cases.flatMap(({ fields }) => Object.entries(fields));
  return groupBy(verdicts, ([name]) => name).map(([field, own]) => ({
    field,
    ...score(own.map(([, verdict]) => verdict)),
  }));
}

function calibrate(samples: Sample[], { model, embedder, inUse }: Evaluation<JudgedCase>) {
  const calls = samples.length;
  const whyNot = whyNoFit(samples);
  const fitted: Calibration | undefined = whyNot
    ? undefined
    : { version: CALIBRATION_VERSION, model, embedder, calls, ...fitScaling(samples) };
  const errors = {
    raw: calibrationError(samples),
    inUse: inUse && calibrationError(scaleSamples(samples, inUse)),
    crossValidated: fitted && crossValidatedError(samples),
  };
  return { calls, fitted, whyNot, errors: calls > 0 ? errors : undefined };
}
