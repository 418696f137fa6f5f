// A labeller that learns from examples, and accepts only what it can certify.
import { basename } from "node:path";
import type { ClassifierReport } from "../../../shared/run/labelled.js";
import { quoted } from "../../../shared/table/reading.js";
import { examplesNeeded } from "../../toolkit/certify.js";
import { pacer } from "../../toolkit/scheduling.js";
import type { StartOptions } from "../../toolkit/tool.js";
import { ask, narrowQuestion, weigh } from "./ask-model.js";
import { withCache } from "./cache.js";
import { invalid, keyOf, Labels, readExamples, tally } from "./examples.js";
import { type Labeller, type Settings, tooLow, type Verdict } from "./labeller.js";
import {
  embed,
  embedAll,
  type Guess,
  guessAll,
  outcomeOfHead,
  Predictor,
  type Tested,
  type Work,
} from "./predictor.js";
import { ReviewedRows } from "./reviewed.js";
import { leastExamples, split } from "./split.js";
import { chooseStages, type Stages } from "./stages.js";
import { trialOf } from "./trial.js";

const UNUSUAL_SHARE = 0.05;
const FEW_EXAMPLES = 3;
const MAX_CONFUSIONS = 10;

/** Reads the examples, so that a fault in them is told before any model is loaded. Returns what learns from them. */
export async function fromExamples(
  path: string,
  settings: Settings,
  { signal, warn }: Pick<Work, "signal" | "warn">,
): Promise<(options: StartOptions) => Promise<Labeller>> {
  const { maxError } = settings;
  const reading = { labels: new Labels(settings.labels), warn, pace: pacer(signal) };
  const { agreed, disputed } = await readExamples(path, settings, reading);
  const reviewedRows = new ReviewedRows(path, reading);
  const reviewed = await reviewedRows.read();
  const sides = split(agreed, reviewed, maxError);
  const all = [...sides.heldOut, ...sides.learned];
  const labels = reading.labels.names;
  const used = [...new Set(all.map(({ label }) => label))];
  if (used.length < 2) {
    const has = used.length === 0 ? "no usable example" : `only the label ${quoted(used)}`;
    throw invalid(`${basename(path)} has ${has}. A classifier needs examples of two labels or more.`);
  }
  const counts = new Map(tally(sides.learned.map(({ label }) => label)));
  const rare = labels.filter((label) => (counts.get(label) ?? 0) < FEW_EXAMPLES);
  if (rare.length > 0)
    warn(
      `These labels have fewer than ${FEW_EXAMPLES} examples to learn from, and will seldom or never be chosen: ${quoted(rare)}. Add examples of them.`,
    );
  const given = new Map([...disputed, ...all.map(({ key, label }): [string, string[]] => [key, [label]])]);

  return async ({ models, onProgress = () => {} }) => {
    const { embedder } = models;
    if (!embedder)
      throw invalid(
        "A classifier needs an embedder to learn from examples. Give one with embedder (--embedder FILE), or give labels and no examples.",
      );
    const { predictor, learned, heldOut, stages, usual } = await withCache(
      embedder,
      { signal, warn },
      async (cache) => {
        const work = { cache, signal, warn, onProgress, pace: reading.pace };
        const embedded = await embedAll(all, embedder, work);
        const learned = embedded.slice(sides.heldOut.length);
        const predictor = await Predictor.learn(learned, work);
        const heldOut = await guessAll(predictor, embedded.slice(0, sides.heldOut.length), work);
        const trial = settings.chat ? trialOf({ learned, heldOut, maxError, models }, work) : undefined;
        const stages = await chooseStages(heldOut.map(outcomeOfHead), maxError, trial);
        await cache.prune(work.pace);
        return { predictor, learned, heldOut, stages, usual: await findUsual(predictor, heldOut, work) };
      },
    );
    if (stages?.model !== undefined) await models.loadModel();
    const note = stages ? undefined : whyUncertified(agreed.length, heldOut, maxError);

    return {
      report: {
        labels,
        examples: all.length,
        reviewed: reviewed.size,
        reviewedFile: reviewedRows.path,
        maxError,
        certified: stages && certifiedOf(stages, maxError),
        note,
        unusualShare: usual?.unusualShare,
        ...mistakesOf(labels, heldOut),
      },

      async label(text, context): Promise<Verdict> {
        const key = keyOf(text);
        const chosen = (await reviewedRows.read()).get(key);
        if (chosen) return { label: chosen.label, confidence: null, decidedBy: "person" };

        const vector = await embed(embedder, text);
        const others = predictor.guess(vector);
        const isUnusual = usual && predictor.likeness(vector) < usual.leastLikeness;
        const isAsked = stages?.model !== undefined && others[0].confidence < stages.head;
        const question = isAsked && narrowQuestion({ text, vector }, others, learned);
        const answer = question && (await ask(models.model, question, context.signal, context.countUsage));
        const guess = answer ? weigh(answer, others) : others[0];
        const least = isAsked ? stages.model : stages?.head;
        const doubt = doubtOf(guess, least, given.get(key), context.minConfidence);
        return { ...guess, decidedBy: answer ? "model" : "classifier", isUnusual, doubt, others };
      },
    };
  };
}

/** `given` has the labels that the examples give to this very text. */
function doubtOf(
  { label, confidence }: Guess,
  least: number | undefined,
  given: string[] | undefined,
  minConfidence: number | undefined,
): string | undefined {
  if (given?.some((each) => each !== label)) return `The examples label this text ${quoted(given)}.`;
  if (least === undefined) return "No threshold is certified, so every label needs a review.";
  if (confidence < least) return tooLow(confidence, least, "the certified threshold");
  return confidence < (minConfidence ?? 0)
    ? tooLow(confidence, minConfidence ?? 0, "minConfidence")
    : undefined;
}

async function findUsual(predictor: Predictor, heldOut: readonly Tested[], { pace }: Work) {
  const likenesses: number[] = [];
  for (const { vector } of heldOut) {
    likenesses.push(predictor.likeness(vector));
    await pace();
  }
  const leastLikeness = likenesses.sort((left, right) => left - right)[
    Math.floor(UNUSUAL_SHARE * heldOut.length)
  ];
  if (leastLikeness === undefined) return undefined;
  return { leastLikeness, unusualShare: likenesses.indexOf(leastLikeness) / heldOut.length };
}

function certifiedOf(
  { heldOut, accepted, wrong, model }: Stages,
  bound: number,
): ClassifierReport["certified"] {
  return { heldOut, accepted, wrong, bound, usesModel: model !== undefined };
}

function whyUncertified(count: number, heldOut: readonly Tested[], maxError: number): string {
  const aim = `an error of at most ${Number((maxError * 100).toPrecision(6))}%`;
  if (heldOut.length === 0)
    return `Every row needs a review: it takes at least ${leastExamples(maxError)} different examples to certify ${aim}, and often several times as many. There are ${count}, apart from reviewed rows. Add examples, or allow a larger error.`;
  const right = heldOut.filter(({ label, guesses }) => guesses[0].label === label).length;
  return `Every row needs a review: ${right} of ${heldOut.length} held-out examples were labelled rightly, and too few of them surely enough to certify ${aim}. That needs at least ${examplesNeeded(maxError)} sure ones with no mistake among them. Add examples (try ${2 * count}), mend wrong labels, or allow a larger error.`;
}

/** Of the head's first choice, whether or not it would be accepted. */
function mistakesOf(
  labels: string[],
  heldOut: readonly Tested[],
): Pick<ClassifierReport, "byLabel" | "confusions"> {
  const isRight = ({ label, guesses }: Tested) => guesses[0].label === label;
  const countsOf = (rows: readonly Tested[]) => new Map(tally(rows.map(({ label }) => label)));
  const [all, right] = [countsOf(heldOut), countsOf(heldOut.filter(isRight))];
  const pairs = heldOut.flatMap((row) =>
    isRight(row) ? [] : JSON.stringify([row.label, row.guesses[0].label]),
  );
  return {
    byLabel: labels.map((label) => ({ label, heldOut: all.get(label) ?? 0, right: right.get(label) ?? 0 })),
    confusions: tally(pairs)
      .slice(0, MAX_CONFUSIONS)
      .map(([pair, count]) => {
        const [label, takenFor] = JSON.parse(pair);
        return { label, takenFor, count };
      }),
  };
}
