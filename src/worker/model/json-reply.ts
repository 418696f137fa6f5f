import { fromJson } from "../../shared/json.js";
import type { Choice, Reply } from "./model.js";

/** The value of a JSON text, and the confidence that its choices amount to. Throws if it is not JSON. */
export function jsonReply(text: string, choices: Choice[] | undefined): Omit<Reply, "usage"> {
  const value = fromJson(text, isRound);
  if (!choices) return { value };
  return { value, confidence: choices.reduce((product, { share }) => product * share, 1), choices };
}

/** Whether it has so few digits before its zeros that a number is written back the same. */
function isRound(integer: string): boolean {
  return /^-?\d{1,15}0*$/.test(integer);
}
