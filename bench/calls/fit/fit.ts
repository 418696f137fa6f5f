import { REUSE_COST } from "../../../src/worker/model/grammar/assignment.js";
import type { Sample } from "./samples.js";

const EPOCHS = 6;
const BEAM = 24;
const WAYS_PER_FIELD = 8;
const STEP = 0.2;
/** The pull of each weight toward zero over one pass. */
const DECAY = 1;

interface Way {
  ids: Int32Array;
  words: bigint;
  isRight: boolean;
  score: number;
}

interface Filling {
  score: number;
  used: bigint;
  way?: Way;
  before?: Filling;
}

/**
 * Weights under which the right way to fill a request's fields is likely among all ways, by AdaGrad on a
 * log-linear model. Those in `fixed` keep their value, and are not returned.
 */
export function fit(samples: readonly Sample[], fixed: Record<string, number>): Map<string, number> {
  const ids = new Map<string, number>();
  const counts: number[] = [];
  const indexed = samples.map((sample) => {
    const seen = new Set<number>();
    const idOf = (feature: string) => {
      const id = ids.get(feature) ?? ids.size;
      ids.set(feature, id);
      seen.add(id);
      return id;
    };
    const fields = sample.map((ways) =>
      ways.map(({ features, ...way }) => ({ ...way, ids: Int32Array.from(features, idOf), score: 0 })),
    );
    for (const id of seen) counts[id] = (counts[id] ?? 0) + 1;
    return fields;
  });
  const names = [...ids.keys()];
  const weights = Float64Array.from(names, (name) => fixed[name] ?? 0);
  const squares = new Float64Array(names.length).fill(0.1);

  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    for (let turn = 0; turn < indexed.length; turn++) {
      // A stride of a large prime mixes the sets, and is the same in every run.
      const fields = indexed[(turn * 7919 + epoch) % indexed.length] ?? [];
      for (const way of fields.flat()) way.score = way.ids.reduce((sum, id) => sum + (weights[id] ?? 0), 0);
      const gradient = new Map<number, number>();
      addExpectation(
        gradient,
        fields.map((ways) => ways.filter(({ isRight }) => isRight)),
        1,
      );
      addExpectation(gradient, fields, -1);
      for (const [id, pull] of gradient) {
        if (Object.hasOwn(fixed, names[id] ?? "")) continue;
        const slope = pull - (DECAY * (weights[id] ?? 0)) / (counts[id] ?? 1);
        squares[id] = (squares[id] ?? 0) + slope ** 2;
        weights[id] = (weights[id] ?? 0) + (STEP * slope) / Math.sqrt(squares[id] ?? 1);
      }
    }
  }
  return new Map(names.flatMap((name, id) => (Object.hasOwn(fixed, name) ? [] : [[name, weights[id] ?? 0]])));
}

/** Adds how often each feature occurs in the likeliest fillings. */
function addExpectation(gradient: Map<number, number>, fields: Way[][], sign: number): void {
  let beam: Filling[] = [{ score: 0, used: 0n }];
  for (const ways of fields) {
    const best = ways.toSorted((left, right) => right.score - left.score).slice(0, WAYS_PER_FIELD);
    beam = beam
      .flatMap((before) =>
        best.map((way) => ({
          score: before.score + way.score - (way.words & before.used ? REUSE_COST : 0),
          used: before.used | way.words,
          way,
          before,
        })),
      )
      .sort((left, right) => right.score - left.score)
      .slice(0, BEAM);
  }
  const oddsOf = ({ score }: Filling) => Math.exp(score - (beam[0]?.score ?? 0));
  const total = beam.reduce((sum, filling) => sum + oddsOf(filling), 0);
  const shares = new Map<Way, number>();
  for (const filling of beam) {
    for (let step: Filling | undefined = filling; step?.way; step = step.before)
      shares.set(step.way, (shares.get(step.way) ?? 0) + oddsOf(filling) / total);
  }
  for (const [{ ids }, share] of shares)
    for (const id of ids) gradient.set(id, (gradient.get(id) ?? 0) + sign * share);
}
