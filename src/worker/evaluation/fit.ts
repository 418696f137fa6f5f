import { logit, type Scaling, scale } from "../calibration.js";
import { calibrationError, type Sample } from "./statistics.js";

const MIN_CALLS = 10;
/** So that each kind is still there when one call is held out. */
const MIN_OF_EACH = 2;
/** Calls stay in the model's order even where that order says nothing, so a threshold means the same on both scales. */
const MIN_SLOPE = 0.01;
/** The weights of a prior that raw confidence is right as it is. A few calls outweigh it. */
const PRIOR = { slope: 1, intercept: 0.1 };
const FOLDS = 10;

/** Why these calls cannot support a calibration, if they cannot. */
export function whyNoFit(samples: readonly Sample[]): string | undefined {
  const right = samples.filter(({ isRight }) => isRight).length;
  const wrong = samples.length - right;
  if (samples.length >= MIN_CALLS && Math.min(right, wrong) >= MIN_OF_EACH) return undefined;
  return `it takes at least ${MIN_CALLS} calls with a confidence, ${MIN_OF_EACH} of them right and ${MIN_OF_EACH} wrong, and there are ${right} right and ${wrong} wrong`;
}

/** Penalised logistic regression, by Newton's method. */
export function fitScaling(samples: readonly Sample[]): Scaling {
  const right = samples.filter(({ isRight }) => isRight).length;
  // Platt's targets: twenty right calls are not proof that the next one will be.
  const targets = { right: (right + 1) / (right + 2), wrong: 1 / (samples.length - right + 2) };
  const points = samples.map(({ confidence, isRight }) => ({
    x: logit(confidence),
    y: isRight ? targets.right : targets.wrong,
  }));
  const free = minimise(points, false);
  // The loss is convex, so a minimum beyond the bound means that the best one within it lies on it.
  return free.slope >= MIN_SLOPE ? free : minimise(points, true);
}

/** The calibration error to expect on new calls: each one is scaled by a fit that did not see it. */
export function crossValidatedError(samples: readonly Sample[]): number {
  const stratified = samples.toSorted((left, right) => Number(left.isRight) - Number(right.isRight));
  const heldOut = Array.from({ length: FOLDS }, (_, fold) => {
    const scaling = fitScaling(stratified.filter((_, index) => index % FOLDS !== fold));
    return scaleSamples(
      stratified.filter((_, index) => index % FOLDS === fold),
      scaling,
    );
  });
  return calibrationError(heldOut.flat());
}

export function scaleSamples(samples: readonly Sample[], scaling: Scaling): Sample[] {
  return samples.map(({ confidence, isRight }) => ({ confidence: scale(confidence, scaling), isRight }));
}

type Points = readonly { x: number; y: number }[];

function minimise(points: Points, isSlopeFixed: boolean): Scaling {
  let scaling = { slope: MIN_SLOPE, intercept: 0 };
  for (let round = 0; round < 100; round++) {
    const step = newtonStep(points, scaling, isSlopeFixed);
    const before = loss(points, scaling);
    const better = Array.from({ length: 30 }, (_, halvings) => ({
      slope: scaling.slope - step.slope / 2 ** halvings,
      intercept: scaling.intercept - step.intercept / 2 ** halvings,
    })).find((next) => loss(points, next) < before - 1e-10);
    if (!better) break;
    scaling = better;
  }
  return scaling;
}

function loss(points: Points, { slope, intercept }: Scaling): number {
  let sum = (PRIOR.slope * (slope - 1) ** 2 + PRIOR.intercept * intercept ** 2) / 2;
  for (const { x, y } of points) {
    const score = slope * x + intercept;
    sum += Math.max(score, 0) + Math.log1p(Math.exp(-Math.abs(score))) - y * score;
  }
  return sum;
}

function newtonStep(points: Points, { slope, intercept }: Scaling, isSlopeFixed: boolean): Scaling {
  const gradient = { slope: PRIOR.slope * (slope - 1), intercept: PRIOR.intercept * intercept };
  const curvature = { ...PRIOR, mixed: 0 };
  for (const { x, y } of points) {
    const predicted = 1 / (1 + Math.exp(-(slope * x + intercept)));
    const weight = predicted * (1 - predicted);
    gradient.slope += (predicted - y) * x;
    gradient.intercept += predicted - y;
    curvature.slope += weight * x * x;
    curvature.mixed += weight * x;
    curvature.intercept += weight;
  }
  if (isSlopeFixed) return { slope: 0, intercept: gradient.intercept / curvature.intercept };
  const determinant = curvature.slope * curvature.intercept - curvature.mixed ** 2;
  return {
    slope: (curvature.intercept * gradient.slope - curvature.mixed * gradient.intercept) / determinant,
    intercept: (curvature.slope * gradient.intercept - curvature.mixed * gradient.slope) / determinant,
  };
}
