import type { Thrown } from "./protocol.js";
import { cut } from "./value.js";

const MAX_QUOTED_LENGTH = 300;

/** Such as "ValueError: no digits". */
export function headline({ classes: [name], message }: Thrown): string {
  return [name, message].filter(Boolean).join(": ");
}

/** The headline, with the line of `code` that it came from. */
export function describeThrown(thrown: Thrown, code: string): string {
  const text = cut(headline(thrown), MAX_QUOTED_LENGTH);
  if (thrown.line === undefined) return text;
  const source = code.split("\n")[thrown.line - 1]?.trim();
  return `${text} (line ${thrown.line}${source ? `: ${cut(source, MAX_QUOTED_LENGTH)}` : ""})`;
}
