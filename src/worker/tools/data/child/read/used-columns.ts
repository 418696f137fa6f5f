import { mapStrings } from "../../../../toolkit/steps/references.js";
import type { Step } from "../../input-schema.js";
import { wordsIn } from "../../names.js";

export type IsUsed = (name: string) => boolean;

/**
 * Which columns of a source can bear on the result, so that the others need be neither kept nor typed. It errs
 * toward yes: a name counts wherever it stands as a word in a step, as `id` does in `id_2`.
 */
export function usedColumns(steps: Step[]): IsUsed {
  const texts: string[] = [];
  for (const step of steps) {
    if (step.operation === "sql" || (step.operation === "deduplicate" && !step.columns)) break;
    mapStrings(step.operation === "join" ? step.on : step, (text) => texts.push(wordsIn(text)));
    if (step.operation === "select" || step.operation === "aggregate" || step.operation === "pivot") {
      const all = texts.join("");
      return (name) => all.includes(wordsIn(name));
    }
  }
  return () => true;
}
