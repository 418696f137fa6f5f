import type { DatabaseAccess } from "../../../toolkit/tool.js";

const MAX_NAMED = 4;

export type Account = Omit<DatabaseAccess, "label" | "tables">;

/** Runs a statement on one connection, and gives its rows as text. */
export type Ask = (sql: string) => Promise<string[][]>;

/** A phrase for each power, with the first few things that it is over: "owns orders, users". */
export function describePowers(found: [power: string, subject: string][]): string[] {
  return [...new Set(found.map(([power]) => power))].map((power) => {
    const subjects = [...new Set(found.flatMap(([own, subject]) => (own === power ? subject : [])))];
    const more = subjects.length > MAX_NAMED ? ` and ${subjects.length - MAX_NAMED} more` : "";
    return `${power} ${subjects.slice(0, MAX_NAMED).join(", ")}${more}`;
  });
}
