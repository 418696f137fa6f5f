import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { calibrateCall, scale } from "../../../src/worker/calibration.js";
import {
  crossValidatedError,
  fitScaling,
  scaleSamples,
  whyNoFit,
} from "../../../src/worker/evaluation/fit.js";
import {
  auroc,
  aurocInterval,
  calibrationError,
  type Sample,
} from "../../../src/worker/evaluation/statistics.js";
import { listThresholds, recommend } from "../../../src/worker/evaluation/threshold.js";
import { drawOutcomes, SHAPES, seededRandom, trueError } from "../../support/simulated-outcomes.js";
import { test } from "../../support/site.js";
import { spyTool } from "../../support/spy-tool.js";

/** Calls of uniform confidence, each right with the chance that `truth` gives. */
function draw(count: number, seed: number, truth: (confidence: number) => number): Sample[] {
  let state = seed * 7919;
  const random = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  return Array.from({ length: count }, () => {
    const confidence = random();
    return { confidence, isRight: random() < truth(confidence) };
  });
}

const repeat = (count: number, confidence: number, isRight: boolean): Sample[] =>
  Array.from({ length: count }, () => ({ confidence, isRight }));
const share = fc.oneof(fc.constantFrom(0, 1), fc.double({ min: 0, max: 1, noNaN: true }));

test("a fit recovers the scaling behind the calls, and holds on calls that it did not see", () => {
  const samples = draw(3000, 1, (confidence) => scale(confidence, { slope: 0.5, intercept: -1 }));
  const { slope, intercept } = fitScaling(samples);
  expect(Math.abs(slope - 0.5)).toBeLessThan(0.08);
  expect(Math.abs(intercept + 1)).toBeLessThan(0.15);
  expect(calibrationError(samples)).toBeGreaterThan(0.15);
  expect(crossValidatedError(samples)).toBeLessThan(0.03);
});

test("confidence that points the wrong way is flattened, and never turned round", () => {
  const samples = draw(400, 2, (confidence) => 1 - confidence);
  const scaled = scaleSamples(samples, fitScaling(samples));
  expect(auroc(scaled)).toBe(auroc(samples));
  expect(scaled.filter(({ confidence }) => Math.abs(confidence - 0.5) > 0.1)).toEqual([]);
});

test("a few calls in perfect order promise no certainty, and calls of one kind give no fit", () => {
  const samples = [...repeat(8, 1, true), ...repeat(4, 0, false)];
  expect(scale(1, fitScaling(samples))).toBeLessThan(0.95);
  expect(aurocInterval(1, 8, 4).low).toBeLessThan(0.7);
  expect(whyNoFit(samples)).toBeUndefined();
  expect(whyNoFit(repeat(500, 0.9, true))).toMatch(/500 right and 0 wrong/);
  expect(whyNoFit(samples.slice(3))).toMatch(/at least 10 calls/);
});

test("each printed threshold accepts the calls that it is said to, on both scales", () => {
  const calls = fc.array(fc.record({ confidence: share, isRight: fc.boolean() }), {
    minLength: 1,
    maxLength: 30,
  });
  const property = fc.property(calls, (samples) => {
    const scaling = fitScaling(samples);
    for (const { raw, calibrated = Number.NaN, accepted } of listThresholds(samples, { scaling })) {
      expect(samples.filter(({ confidence }) => confidence >= raw)).toHaveLength(accepted);
      expect(samples.filter(({ confidence }) => scale(confidence, scaling) >= calibrated)).toHaveLength(
        accepted,
      );
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test("a threshold is recommended only where the sample shows that it is enough", () => {
  const doubtful = repeat(30, 0.4, false);
  expect(recommend([...repeat(59, 0.876, true), ...doubtful], 0.05)).toMatchObject({
    verdict: "reached",
    threshold: { raw: 0.87, accepted: 59 },
  });
  expect(recommend([...repeat(58, 0.876, true), ...doubtful], 0.05)).toMatchObject({
    verdict: "too_few",
    callsNeeded: 59,
  });
  const luckyStart = [...repeat(3, 1, true), ...draw(1000, 3, () => 0.6)];
  expect(recommend(luckyStart, 0.05)?.verdict).toBe("unreachable");
});

test("too few cases are told how many would do", () => {
  expect(recommend(repeat(10, 0.9, true), 0.05)).toMatchObject({ verdict: "too_few", casesNeeded: 59 });
  expect(recommend(repeat(10, 0.9, true), 0.05, { total: 20 })?.casesNeeded).toBe(118);
  const withErrors = (times: number) => [...repeat(49 * times, 0.9, true), ...repeat(times, 0.9, false)];
  const times = Math.ceil(Number(recommend(withErrors(1), 0.05)?.casesNeeded) / 50);
  expect([times - 2, times + 1].map((each) => recommend(withErrors(each), 0.05)?.verdict)).toEqual([
    "too_few",
    "reached",
  ]);
});

test.for(["gentle", "just too high throughout"])(
  "with %s error and a calibration fitted on the same calls, the bound fails in at most 1 sample of 20",
  (name) => {
    const shape = SHAPES[name] ?? Number;
    const random = seededRandom(1);
    const errors = Array.from({ length: 100 }, () => {
      const samples = drawOutcomes(shape, 400, random);
      const scaling = fitScaling(samples);
      const advice = recommend(samples, 0.05, { scaling });
      if (advice?.verdict !== "reached") return 0;
      const { slope, intercept } = scaling;
      // The raw confidence from which a calibrated worker accepts.
      const from = scale(Number(advice.threshold.calibrated), {
        slope: 1 / slope,
        intercept: -intercept / slope,
      });
      return Math.max(trueError(shape, from), trueError(shape, advice.threshold.raw));
    });
    expect(errors.some((error) => error > 0)).toBe(true);
    expect(errors.filter((error) => error > 0.05).length).toBeLessThanOrEqual(5);
  },
);

test("a doubted call, which a calibration may hold back, counts only against a threshold", () => {
  const withDoubted = (sure: number, isRight: boolean) =>
    recommend([...repeat(sure, 0.9, true), { confidence: 0.9, isRight, isDoubted: true }], 0.05)?.verdict;
  expect([withDoubted(58, true), withDoubted(59, true), withDoubted(59, false)]).toEqual([
    "too_few",
    "reached",
    "too_few",
  ]);
});

test("a calibrated call is no surer than its fields, which keep their order, and leaves room for its runner-up", () => {
  const scalings = fc.record({
    slope: fc.double({ min: 0.01, max: 5, noNaN: true }),
    intercept: fc.double({ min: -5, max: 5, noNaN: true }),
  });
  const property = fc.property(share, share, share, scalings, (tool, left, right, scaling) => {
    const [a, b] = [Math.min(left, right), Math.max(left, right)];
    const runnerUp = { tool: "other", confidence: 1 - tool };
    const raw = { tool: "any", input: {}, confidence: tool * a * b, fieldConfidence: { a, b }, runnerUp };
    const call = calibrateCall(raw, scaling);
    const rising = [0, call.confidence, call.fieldConfidence?.a, call.fieldConfidence?.b, 1].map(Number);
    expect(rising.every((value, index) => value >= (rising[index - 1] ?? 0))).toBe(true);
    expect(Number(call.confidence) + Number(call.runnerUp?.confidence)).toBeLessThanOrEqual(1 + 1e-12);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

const valid = { version: 1, model: "scripted", embedder: null, calls: 50, slope: 1, intercept: 0 };

test.for([
  [undefined, /does not exist/],
  ["{", /is not JSON/],
  [{ ...valid, version: 3 }, /reads versions 1 and 2/],
  [{ ...valid, slope: -1 }, /slope/],
  [{ ...valid, model: "other.gguf" }, /fitted for the model other.gguf, not scripted/],
] as const)("a worker does not start with the calibration %j", async ([content, message], { site }) => {
  const calibration = join(site.directory, "calibration.json");
  if (content) writeFileSync(calibration, typeof content === "string" ? content : JSON.stringify(content));
  await expect(site.worker({ tools: [spyTool("any")], calibration })).rejects.toThrow(message);
});
