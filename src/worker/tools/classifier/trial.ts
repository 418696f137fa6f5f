// Tries the chat model on held-out examples. Its replies are cached, so that a trial is paid for once.
import { messageOf } from "../../../shared/errors.js";
import type { StartOptions } from "../../toolkit/tool.js";
import { type Answer, ask, narrowQuestion, weigh } from "./ask-model.js";
import { type Embedded, guessAll, outcomeOfHead, Predictor, type Tested, type Work } from "./predictor.js";
import type { Trial } from "./stages.js";

interface TrialOptions {
  learned: readonly Embedded[];
  heldOut: readonly Tested[];
  maxError: number;
  models: Pick<StartOptions["models"], "model" | "loadModel">;
}

/** One in so many of the learned examples tests the pilot head. */
const PILOT_DIVISOR = 4;
/** A head whose whole error is this share of what is allowed needs no model. */
const AMPLY_WITHIN = 1 / 3;

class ModelFailure extends Error {}

/** Nothing for a model that is known to be tiny. */
export function trialOf(options: TrialOptions, work: Work): Trial | undefined {
  const { learned, heldOut, maxError } = options;
  const { model, loadModel } = options.models;
  const { cache, signal, pace, warn, onProgress } = work;
  if (model.traits?.isTiny) return undefined;
  return {
    keptShare: () => keptShare(learned, maxError, work),
    async *outcomes(places) {
      let isShown = false;
      const show = (done: number) => {
        isShown = true;
        onProgress({ label: "Trying the chat model", done, total: places.length });
      };
      try {
        for (const [done, place] of places.entries()) {
          const row = heldOut[place] as Tested;
          const question = narrowQuestion(row, row.guesses, learned);
          // That a model is tiny is cached like a reply, so that it need not be loaded again to find out.
          const reply = async (): Promise<Answer | null> => {
            await loadModel();
            if (model.traits?.isTiny) return null;
            show(done);
            return ask(model, question, signal);
          };
          const saved = await cache.remember(["reply", model.name, question.prompt], () =>
            reply().then(
              (answer) => Buffer.from(JSON.stringify(answer)),
              (error) => Promise.reject(new ModelFailure(messageOf(error))),
            ),
          );
          const answer: Answer | null = JSON.parse(saved.toString());
          if (answer?.confidence === undefined) return;
          const { label, confidence } = weigh(answer, row.guesses);
          yield { confidence, isRight: label === row.label };
          await pace();
        }
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof ModelFailure)) throw error;
        warn(`The chat model could not be tried, so doubtful rows go straight to a person: ${error.message}`);
      } finally {
        if (isShown && !signal.aborted) show(places.length);
      }
    },
  };
}

/**
 * The share that leaves the most mistakes to spare for the model, as found by a pilot head, which is made and tested
 * on the learned examples alone.
 */
async function keptShare(learned: readonly Embedded[], maxError: number, work: Work): Promise<number> {
  const part = (isTested: boolean) =>
    learned.filter((_, place) => (place % PILOT_DIVISOR === 0) === isTested);
  if (part(false).length === 0) return 1;
  const tested = await guessAll(await Predictor.learn(part(false), work), part(true), work);
  const outcomes = tested.map(outcomeOfHead).sort((left, right) => right.confidence - left.confidence);
  if (outcomes.filter(({ isRight }) => !isRight).length <= outcomes.length * maxError * AMPLY_WITHIN)
    return 1;
  let [spare, mostSpare, kept] = [0, 0, 0];
  for (const [place, { isRight }] of outcomes.entries()) {
    spare += maxError - Number(!isRight);
    if (spare > mostSpare) [mostSpare, kept] = [spare, (place + 1) / outcomes.length];
  }
  // Two standard errors less, since a head that keeps a little too much spends all that it has spared.
  return Math.max(0, kept - 2 * Math.sqrt((kept * (1 - kept)) / outcomes.length));
}
