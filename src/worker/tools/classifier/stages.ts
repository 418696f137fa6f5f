// Settles what each stage may accept: the head alone, or the head and then the chat model.
import { certify, examplesNeeded, type Outcome, RISK } from "../../toolkit/certify.js";

export interface Stages {
  /** The head's label is accepted from this confidence up. */
  head: number;
  /** Any other text goes to the chat model, whose label is accepted from this confidence up. */
  model?: number;
  heldOut: number;
  accepted: number;
  wrong: number;
}

/** How the chat model is tried on held-out examples. */
export interface Trial {
  /** The share of texts that the head keeps for itself. It must not depend on any held-out label. */
  keptShare(): Promise<number>;
  /** The model's outcome for the held-out examples at these places. It ends early if the model cannot be used. */
  outcomes(places: number[]): AsyncIterable<Outcome>;
}

const MAX_REPLIES = 200;
/** After so many replies, the trial ends unless it looks set to succeed. */
const CHECKPOINTS = [16, 32, 64, 128];
/** The further share of rows for which it is worth asking a model. */
const LEAST_GAIN = 0.02;

/**
 * `heldOut` has the head's outcomes, in no order of meaning. Where the model is tried there are two certificates to
 * choose from, so each gets half of the risk. Whether it is tried does not depend on any held-out label. To give up
 * on it may, since that certifies nothing.
 */
export async function chooseStages(
  heldOut: readonly Outcome[],
  maxError: number,
  trial?: Trial,
): Promise<Stages | undefined> {
  const alone = (risk: number): Stages | undefined => {
    const found = certify(heldOut, maxError, risk);
    return (
      found && {
        head: found.threshold,
        heldOut: heldOut.length,
        accepted: found.accepted,
        wrong: found.wrong,
      }
    );
  };
  const needed = examplesNeeded(maxError, RISK / 2);
  if (!trial || heldOut.length < needed) return alone(RISK);
  const confidences = heldOut.map(({ confidence }) => confidence).sort((left, right) => right - left);
  const gate =
    confidences[Math.floor((await trial.keptShare()) * heldOut.length) - 1] ?? Number.POSITIVE_INFINITY;
  const doubtful = heldOut.flatMap(({ confidence }, place) => (confidence < gate ? place : []));
  // Where too many are doubtful, the sample is cut short, with the sure ones in it too.
  const sample = heldOut.slice(0, doubtful[MAX_REPLIES]);
  const asked = doubtful.slice(0, MAX_REPLIES);
  if (asked.length < LEAST_GAIN * sample.length || sample.length < needed) return alone(RISK);

  const fallback = alone(RISK / 2);
  const least = (fallback?.accepted ?? 0) / heldOut.length + LEAST_GAIN;
  if (least > 1) return fallback;
  // The head's rows rank above any of the model's, so that one threshold bounds both stages together.
  const kept = sample.flatMap(({ confidence, isRight }) =>
    confidence < gate ? [] : { confidence: 2, isRight },
  );
  const replies: Outcome[] = [];
  /** Replies that are still to come are taken to be like those so far. */
  const together = (): Stages | undefined => {
    const outcomes = [...kept, ...asked.map((_, place) => replies[place % replies.length] as Outcome)];
    const found = certify(outcomes, maxError, RISK / 2, kept.length);
    if (!found || found.accepted / sample.length < least) return undefined;
    return {
      head: gate,
      model: found.threshold,
      heldOut: sample.length,
      accepted: found.accepted,
      wrong: found.wrong,
    };
  };
  for await (const outcome of trial.outcomes(asked)) {
    replies.push(outcome);
    if (CHECKPOINTS.includes(replies.length) && !together()) return fallback;
  }
  if (replies.length === 0) return alone(RISK);
  return (replies.length === asked.length && together()) || fallback;
}
