// Settles what each stage may accept: the head alone, or the head and then the chat model.
import { messageOf } from "../../../shared/errors.js";
import { type Certificate, certify, examplesNeeded, type Outcome, RISK } from "../../toolkit/certify.js";
import type { StartOptions } from "../../toolkit/tool.js";
import { type Answer, ask, narrowQuestion, type Question, weigh } from "./ask-model.js";
import { type Embedded, type Guesses, Predictor, type Work } from "./predictor.js";

export interface Tested extends Embedded {
  guesses: Guesses;
}

export interface Stages {
  /** The head's label is accepted from this confidence up. */
  head: number;
  /** Any other text goes to the chat model, whose label is accepted from this confidence up. */
  model?: number;
  heldOut: number;
  accepted: number;
  wrong: number;
}

export interface Trial {
  learned: readonly Embedded[];
  heldOut: readonly Tested[];
  maxError: number;
  /** Absent when the chat model is not to be asked. */
  models: Pick<StartOptions["models"], "model" | "loadModel"> | undefined;
}

const MAX_REPLIES = 200;
/** After so many replies, the trial ends unless it looks set to succeed. */
const CHECKPOINTS = [16, 32, 64, 128];
/** The further share of rows for which it is worth asking a model. */
const LEAST_GAIN = 0.01;
/** One in so many of the learned examples tests the pilot head. */
const PILOT_DIVISOR = 4;

/**
 * Where the model is tried there are two certificates to choose from, so each gets half of the risk. Whether it is
 * tried does not depend on any held-out label. To give up on it may, since that certifies nothing.
 */
export async function chooseStages(trial: Trial, work: Work): Promise<Stages | undefined> {
  const { heldOut, maxError, models } = trial;
  const alone = (risk: number): Stages | undefined => {
    const certificate = certify(heldOut.map(outcomeOfHead), maxError, risk);
    return certificate && { ...countsOf(certificate, heldOut.length), head: certificate.threshold };
  };
  if (!models || models.model.traits?.isTiny || heldOut.length < examplesNeeded(maxError, RISK / 2))
    return alone(RISK);
  const gate = await findGate(trial, work);
  const sample = sampleFor(heldOut, gate);
  const doubtful = sample.filter(({ guesses }) => guesses[0].confidence < gate);
  if (doubtful.length === 0 || sample.length < examplesNeeded(maxError, RISK / 2)) return alone(RISK);

  const fallback = alone(RISK / 2);
  const shareOf = (stages: Stages | undefined) => (stages ? stages.accepted / stages.heldOut : 0);
  const replies: Outcome[] = [];
  /** Replies that are still to come are taken to be like those so far. */
  const together = (): Stages | undefined => {
    // The head's rows rank above any of the model's, so one threshold settles both stages.
    const ofHead = sample.map(outcomeOfHead).filter(({ confidence }) => confidence >= gate);
    const outcomes = [
      ...ofHead.map(({ confidence, isRight }) => ({ confidence: confidence + 2, isRight })),
      ...doubtful.map((_, place) => replies[place % replies.length] as Outcome),
    ];
    const certificate = certify(outcomes, maxError, RISK / 2);
    if (!certificate || certificate.threshold > 1) return undefined;
    const stages = { ...countsOf(certificate, sample.length), head: gate, model: certificate.threshold };
    return shareOf(stages) >= shareOf(fallback) + LEAST_GAIN ? stages : undefined;
  };

  const progress = (done: number) =>
    work.onProgress({ label: "Trying the chat model", done, total: doubtful.length });
  let isShown = false;
  try {
    for (const row of doubtful) {
      const answer = await answerOf(narrowQuestion(row, row.guesses, trial.learned), models, work, () => {
        isShown = true;
        progress(replies.length);
      });
      if (answer?.confidence === undefined) return replies.length === 0 ? alone(RISK) : fallback;
      const { label, confidence } = weigh(answer, row.guesses);
      replies.push({ confidence, isRight: label === row.label });
      if (CHECKPOINTS.includes(replies.length) && !together()) return fallback;
      await work.pace();
    }
    return together() ?? fallback;
  } finally {
    if (isShown && !work.signal.aborted) progress(doubtful.length);
  }
}

/** Nothing for a model that is tiny, which is remembered too, so that it need not be loaded again, or that fails. */
async function answerOf(
  question: Question,
  { model, loadModel }: NonNullable<Trial["models"]>,
  { cache, signal, warn }: Work,
  onAsk: () => void,
): Promise<Answer | undefined> {
  const failure = new Error();
  try {
    const saved = await cache.remember(["reply", model.name, question.prompt], async () => {
      try {
        await loadModel();
        if (model.traits?.isTiny) return Buffer.from("null");
        onAsk();
        return Buffer.from(JSON.stringify(await ask(model, question, signal)));
      } catch (cause) {
        throw Object.assign(failure, { cause });
      }
    });
    return JSON.parse(saved.toString()) ?? undefined;
  } catch (error) {
    signal.throwIfAborted();
    if (error !== failure) throw error;
    warn(
      `The chat model could not be tried, so doubtful rows go straight to a person: ${messageOf(failure.cause)}`,
    );
    return undefined;
  }
}

/**
 * The confidence under which a text goes to the model. The head keeps as large a share as a pilot head, made from the
 * learned examples alone, labels with half of the error allowed. The other half is left for the model.
 */
async function findGate({ learned, heldOut, maxError }: Trial, work: Work): Promise<number> {
  const pilot = await Predictor.learn(
    learned.filter((_, place) => place % PILOT_DIVISOR !== 0),
    work,
  );
  const tested = await guessAll(
    pilot,
    learned.filter((_, place) => place % PILOT_DIVISOR === 0),
    work,
  );
  const outcomes = tested.map(outcomeOfHead).sort((left, right) => right.confidence - left.confidence);
  let [wrong, kept] = [0, 0];
  for (const [place, { isRight }] of outcomes.entries()) {
    if (!isRight) wrong++;
    if (wrong <= ((place + 1) * maxError) / 2) kept = (place + 1) / outcomes.length;
  }
  const confidences = heldOut.map(({ guesses }) => guesses[0].confidence).sort((left, right) => right - left);
  return confidences[Math.floor(kept * confidences.length) - 1] ?? Number.POSITIVE_INFINITY;
}

/** As many of the held-out examples, which come in no order of meaning, as need at most `MAX_REPLIES`. */
function sampleFor(heldOut: readonly Tested[], gate: number): readonly Tested[] {
  let doubtful = 0;
  const end = heldOut.findIndex(({ guesses }) => guesses[0].confidence < gate && ++doubtful > MAX_REPLIES);
  return end === -1 ? heldOut : heldOut.slice(0, end);
}

export async function guessAll(
  predictor: Predictor,
  examples: readonly Embedded[],
  { pace }: Work,
): Promise<Tested[]> {
  const tested: Tested[] = [];
  for (const example of examples) {
    tested.push({ ...example, guesses: predictor.guess(example.vector) });
    await pace();
  }
  return tested;
}

function outcomeOfHead({ label, guesses: [best] }: Tested): Outcome {
  return { confidence: best.confidence, isRight: best.label === label };
}

function countsOf({ accepted, wrong }: Certificate, heldOut: number) {
  return { heldOut, accepted, wrong };
}
