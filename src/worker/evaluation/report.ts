import { CALIBRATION_VERSION, type Calibration } from "../calibration.js";
import type { Evaluation, JudgedCase } from "./evaluate.js";
import { crossValidatedError, fitScaling, scaleSamples, whyNoFit } from "./fit.js";
import { auroc, aurocInterval, calibrationError, interval, type Sample } from "./statistics.js";
import { listThresholds, recommend } from "./threshold.js";

/** A count of right answers, with the 95% interval of its share. */
export interface Score {
  right: number;
  total: number;
  share: number | undefined;
  low: number;
  high: number;
}

/** What `--json` prints. */
export type Report = ReturnType<typeof buildReport>;

export function buildReport(evaluation: Evaluation, maxError: number) {
  const { model, embedder, cases, concurrency, durationMs } = evaluation;
  const samples = samplesOf(cases);
  const calibration = calibrate(samples, evaluation);
  const thresholds = listThresholds(samples, calibration.fitted);
  const durations = cases.map((each) => each.durationMs).sort((left, right) => left - right);
  const percentile = (share: number) => durations[Math.ceil(share * durations.length) - 1] ?? 0;
  return {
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
    latency: {
      medianMs: percentile(0.5),
      p95Ms: percentile(0.95),
      maxMs: percentile(1),
      requestsPerSecond: (cases.length * 1000) / durationMs,
      concurrency,
    },
    auroc: scoreOrder(samples),
    calibration,
    thresholds,
    recommendation: recommend(thresholds, maxError),
    cases,
  };
}

/** Right in all that its label gives. */
export function isRight({ isExact, isRouted }: JudgedCase): boolean {
  return isExact ?? isRouted;
}

function samplesOf(cases: JudgedCase[]): Sample[] {
  return cases.flatMap((each) =>
    each.call?.confidence === undefined ? [] : { confidence: each.call.confidence, isRight: isRight(each) },
  );
}

function score(verdicts: (boolean | undefined)[]): Score {
  const total = verdicts.filter((verdict) => verdict !== undefined).length;
  const right = verdicts.filter(Boolean).length;
  return { right, total, share: total > 0 ? right / total : undefined, ...interval(right, total) };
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

function scoreOrder(samples: Sample[]) {
  const value = auroc(samples);
  const right = samples.filter((sample) => sample.isRight).length;
  return value === undefined ? undefined : { value, ...aurocInterval(value, right, samples.length - right) };
}

function calibrate(samples: Sample[], { model, embedder, inUse }: Evaluation) {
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

/** In order of first appearance. */
function groupBy<Item, Key>(items: Item[], keyOf: (item: Item) => Key): [Key, Item[]][] {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    groups.set(keyOf(item), group);
    group.push(item);
  }
  return [...groups];
}
