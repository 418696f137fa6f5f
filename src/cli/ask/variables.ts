import { InvalidArgumentError } from "commander";
import { fromJsonOrText } from "../../shared/json.js";

export type Variables = Record<string, unknown>;

export const VARIABLES_HINT = `--var reads a value as JSON where it can: n=5 is a number, and 'n="5"' is text.`;

/** Takes one `NAME=VALUE`. Only the worker has the agent's schema, so the value has to show its own type. */
export function addVariable(pair: string, earlier: Variables = {}): Variables {
  const [, name, text = ""] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Give NAME=VALUE, such as customer=Ada.");
  return { ...earlier, [name]: fromJsonOrText(text) };
}
