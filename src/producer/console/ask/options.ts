import { fromJsonOrText } from "../../../shared/json.js";
import type { RunRequest } from "../../../shared/run/request.js";

/** The options of a question, as they were typed. */
export interface Options {
  agent: string;
  /** A `name=value` on each line. */
  variables: string;
  session: string;
  maxSteps: string;
}

export const NO_OPTIONS: Options = { agent: "", variables: "", session: "", maxSteps: "" };

/** Their part of a request. Throws for one that cannot be read. */
export function readOptions(options: Options): RunRequest {
  const [agent, session, maxSteps] = [options.agent, options.session, options.maxSteps].map(
    (text) => text.trim() || undefined,
  );
  if (maxSteps && !/^[1-9]\d*$/.test(maxSteps))
    throw new Error(`Max steps is "${maxSteps}": give a whole number of 1 or more.`);
  const lines = agent ? options.variables.split("\n").filter((line) => line.trim()) : [];
  const variables = lines.length > 0 ? Object.fromEntries(lines.map(readVariable)) : undefined;
  return { agent, variables, session, maxSteps: maxSteps ? Number(maxSteps) : undefined };
}

/** Those that are set, in a line. */
export function summarizeOptions({ agent, session, maxSteps }: Options): string {
  return Object.entries({ agent, session, "max steps": maxSteps })
    .flatMap(([name, text]) => (text.trim() ? `${name} ${text.trim()}` : []))
    .join(", ");
}

/** Only the worker has the agent's schema, so a value has to show its own type: it is JSON, or else text. */
function readVariable(line: string): [string, unknown] {
  const [, name, text = ""] = /^([^=]+)=(.*)$/.exec(line.trim()) ?? [];
  if (!name) throw new Error(`"${line}" is no variable: write name=value, such as customer=Ada.`);
  return [name.trim(), fromJsonOrText(text.trim())];
}
