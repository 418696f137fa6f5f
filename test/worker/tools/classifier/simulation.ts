import { chooseStages } from "../../../../src/worker/tools/classifier/stages.js";
import { drawOutcomes, trueError } from "../../../support/simulated-outcomes.js";

type Shape = (confidence: number) => number;

/** One sample's certificate for a head and a model of these shapes, and its true error. */
export async function simulateStages(head: Shape, model: Shape, count: number, random: () => number) {
  const stages = await chooseStages(drawOutcomes(head, count, random), 0.05, {
    keptShare: async () => 0.6,
    async *outcomes(places) {
      yield* drawOutcomes(model, places.length, random);
    },
  });
  if (!stages) return { error: 0, usesModel: false };
  const ofHead = 1 - stages.head;
  const ofModel = stages.model === undefined ? 0 : stages.head * (1 - stages.model);
  const wrong = ofHead * trueError(head, stages.head) + ofModel * trueError(model, stages.model ?? 1);
  return { error: wrong / (ofHead + ofModel), usesModel: stages.model !== undefined };
}
