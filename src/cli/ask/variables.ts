import { InvalidArgumentError } from "commander";
import { fromJson } from "../../shared/json.js";

export type Variables = Record<string, unknown>;

export const VARIABLES_HINT = `--var reads a value as JSON where it can: n=5 is a number, and 'n="5"' is text.`;

/** Takes one `NAME=VALUE`. Only the worker has the agent's schema, so the value has to show its own type. */
export function addVariable(pair: string, earlier: Variables = {}): Variables {
  const [, name, text = ""] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Give NAME=VALUE, such as customer=Ada.");
  return { ...earlier, [name]: readValue(text) };
}

function readValue(text: string): unknown {
  try {
    const value = fromJson(text);
    // Digits such as 1e999 would reach the agent as null.
    return typeof value === "number" && !Number.isFinite(value) ? text : value;
  } catch {
    return text;
  }
}
