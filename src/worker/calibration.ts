import { readFile } from "node:fs/promises";
import { z } from "zod";
import { describeIssues, ErrandError, messageOf } from "../shared/errors.js";
import type { Call } from "../shared/run/step.js";
import type { LoadedModels } from "./model/load.js";
import type { Model } from "./model/model.js";
import type { Router } from "./routing/router.js";

/** The fields have not changed since version 1. The prompts have, and with them the scale of raw confidence. */
export const CALIBRATION_VERSION = 2;

const calibrationSchema = z.object({
  version: z.literal([1, CALIBRATION_VERSION], `this errand reads versions 1 and ${CALIBRATION_VERSION}`),
  model: z.string(),
  embedder: z.string().nullable(),
  /** How many labelled calls it was fitted on. */
  calls: z.int().min(1),
  slope: z.number().positive(),
  intercept: z.number(),
});

/** The file that `errand eval --save` writes. */
export type Calibration = z.infer<typeof calibrationSchema>;

/** Platt scaling: a straight line from the logit of raw confidence to the logit of being right. */
export type Scaling = Pick<Calibration, "slope" | "intercept">;

// A model's probabilities are single floats, which tell nothing apart that is nearer to 1 than this.
const MOST = 1 - 1e-7;
const LEAST = 1e-15;
const bounded = (confidence: number) => Math.min(MOST, Math.max(LEAST, confidence));

export function logit(confidence: number): number {
  return Math.log(bounded(confidence) / (1 - bounded(confidence)));
}

export function scale(confidence: number, { slope, intercept }: Scaling): number {
  return 1 / (1 + Math.exp(-(slope * logit(confidence) + intercept)));
}

/**
 * Only whole calls are fitted, so the parts follow the whole. Fields are raised to the power that takes the call's
 * raw confidence to its calibrated one: they keep their order, and none is less sure than the call. The runner-up
 * keeps its share of the call's doubt.
 */
export function calibrateCall(call: Call, scaling: Scaling): Call {
  const { confidence: raw, fieldConfidence, runnerUp } = call;
  if (raw === undefined) return call;
  // A fit knows nothing of what checks found against one call.
  if (call.doubts && scale(raw, scaling) > raw) return call;
  const confidence = scale(raw, scaling);
  const calibrated = { ...call, confidence };
  if (fieldConfidence) {
    const power = Math.log(confidence) / Math.log(bounded(raw));
    calibrated.fieldConfidence = Object.fromEntries(
      Object.entries(fieldConfidence).map(([name, value]) => [name, Math.max(confidence, value ** power)]),
    );
  }
  if (runnerUp) {
    const share = Math.min(1, runnerUp.confidence / (1 - bounded(raw)));
    calibrated.runnerUp = { ...runnerUp, confidence: share * (1 - confidence) };
  }
  return calibrated;
}

/** A model of the user's own is still asked as it was when version 1 was fitted. */
function isOutdated({ version }: Calibration, { traits }: Model): boolean {
  return version < CALIBRATION_VERSION && traits !== undefined;
}

/** One that was fitted on other prompts may lower a call's confidence, and never raises it. */
export function calibrateRouter(router: Router, calibration: Calibration | undefined): Router {
  if (!calibration) return router;
  const onlyLowers = isOutdated(calibration, router.model);
  return {
    ...router,
    async route(request, signal) {
      const routed = await router.route(request, signal);
      const call = calibrateCall(routed.call, calibration);
      return onlyLowers && (call.confidence ?? 0) > (routed.call.confidence ?? 0)
        ? routed
        : { ...routed, call };
    },
  };
}

const ADVICE = "Fit one with `errand eval FILE --save FILE`, or leave out `calibration`.";

export async function readCalibration(file: string): Promise<Calibration> {
  const refuse = (problem: string) =>
    new ErrandError("invalid_config", `The calibration ${file} ${problem}. ${ADVICE}`);
  const text = await readFile(file, "utf8").catch((error) => {
    throw refuse(error.code === "ENOENT" ? "does not exist" : `cannot be read: ${messageOf(error)}`);
  });
  let value: unknown;
  try {
    // Trimming also drops a byte-order mark.
    value = JSON.parse(text.trim());
  } catch {
    throw refuse("is not JSON");
  }
  const { data, error } = calibrationSchema.safeParse(value);
  if (error) throw refuse(`is not valid: ${describeIssues(error)}`);
  return data;
}

/** On another model's scale a threshold would let doubtful calls through unseen, so that is refused. */
export function checkCalibration(
  calibration: Calibration,
  { model, embedder }: Pick<LoadedModels, "model" | "embedder">,
  warn: (message: string) => void,
): void {
  if (calibration.model !== model.name) {
    throw new ErrandError(
      "invalid_config",
      `The calibration was fitted for the model ${calibration.model}, not ${model.name}. ${ADVICE} If the model was only renamed, change "model" in the calibration.`,
    );
  }
  if (isOutdated(calibration, model))
    warn(
      `The calibration was fitted on the prompts of errand 1.0, so it is used only where it lowers a confidence, and more calls may be doubtful. ${ADVICE}`,
    );
  if (calibration.embedder === (embedder?.name ?? null)) return;
  const describe = (name: string | null | undefined) => (name ? `the embedder ${name}` : "no embedder");
  warn(
    `The calibration was fitted with ${describe(calibration.embedder)} and is used with ${describe(embedder?.name)}, so confidence may be off.`,
  );
}
