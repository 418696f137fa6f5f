// How often a certificate is false, on made-up data whose true error is known.
import { certify, RISK } from "../../src/worker/toolkit/certify.js";
import { drawOutcomes, SHAPES, seededRandom, trueError } from "../../test/support/simulated-outcomes.js";
import { simulateStages } from "../../test/worker/tools/classifier/simulation.js";
import { judge } from "../statistics.js";

const MAX_ERROR = 0.05;
const ROUNDS = 2000;
const COUNTS = [60, 150, 500, 2000];
/** A procedure that is exactly as good as its word is over this in one cell of a thousand. */
const LIMIT = RISK + 3.1 * Math.sqrt((RISK * (1 - RISK)) / ROUNDS);

const MODELS = {
  "a good model": (confidence: number) => 0.3 * (1 - confidence),
  "a model just too bad": () => 0.0505,
};

export async function simulate(): Promise<void> {
  const random = seededRandom(1);
  const report = async (name: string, errorOf: (count: number) => number | Promise<number>) => {
    const shares: number[] = [];
    for (const count of COUNTS) {
      let failures = 0;
      for (let round = 0; round < ROUNDS; round++) if ((await errorOf(count)) > MAX_ERROR) failures++;
      shares.push(failures / ROUNDS);
    }
    const figure = `${name}: false in ${shares.map((share) => `${(share * 100).toFixed(1)}%`).join(", ")}`;
    judge(figure, Math.max(...shares) <= LIMIT, "5%, give or take chance");
  };

  console.log(`       ${ROUNDS} samples each of ${COUNTS.join(", ")} held-out examples`);
  for (const [name, shape] of Object.entries(SHAPES)) {
    for (const levels of [undefined, 20]) {
      await report(levels ? `${name}, with ties` : name, (count) => {
        const certificate = certify(drawOutcomes(shape, count, random, levels), MAX_ERROR);
        return certificate ? trueError(shape, certificate.threshold) : 0;
      });
    }
    for (const [kind, model] of Object.entries(MODELS))
      await report(
        `${name}, then ${kind}`,
        async (count) => (await simulateStages(shape, model, count, random)).error,
      );
  }
}
