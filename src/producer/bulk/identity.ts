// What tells one batch from another, so that a command goes on only with its own.
import { createHash } from "node:crypto";

/** A digest of each thing that decides what a batch's rows ask, and who answers. */
export type Identity = Record<string, string>;

const FLAG_OF_FIELD: Record<string, string> = { variables: "var", attachments: "attach" };

/** Each setting that is given, under the name of its flag. */
export function identityOf(settings: Record<string, unknown>): Identity {
  const given = Object.entries(settings).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([name, value]) => [flagOf(name), digest(JSON.stringify(value))]));
}

/** What differs, for a message. */
export function changesBetween(before: Identity, now: Identity): string[] {
  const changed = Object.keys({ ...before, ...now }).filter((name) => before[name] !== now[name]);
  // These make other rows of the same file.
  const isExplained = changed.includes("--template") || changed.includes("--keep");
  return changed.filter((name) => name !== "input" || !isExplained);
}

export function digest(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex").slice(0, 32);
}

function flagOf(field: string): string {
  return `--${FLAG_OF_FIELD[field] ?? field.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}
