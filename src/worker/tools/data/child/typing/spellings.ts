import type { Hints, Kind } from "../relation.js";
import type { Workspace } from "../workspace.js";
import { dateSpellings } from "./dates.js";
import { numberSpellings } from "./numbers.js";

/** One way to write values of a kind. */
export interface Spelling {
  kind: Kind;
  /** For a whole value. Like `rejects`, it must mean the same to JavaScript and to DuckDB. */
  pattern: string;
  /** For any part of a value that `pattern` lets through wrongly. DuckDB's patterns cannot look ahead. */
  rejects?: string;
  /** SQL for the value, or for a number its plain text. Null where the text only looks right, as 31/31/2024 does. */
  read(text: string): string;
  /** SQL for the minutes by which a time is ahead of UTC. */
  offset?(text: string): string;
  /** A number with none gets the type that its digits need. */
  type?: string;
  /** Whether a result shows the value otherwise than the file did. */
  isRespelled?: boolean;
  /** The setting that it stands for, where another spelling can fit the same text. */
  choice?: { option: "decimal" | "dateOrder"; value: string };
  /** The marks of a missing value that mean 0 in this column. */
  zeroes?: string[];
  /** Decides what only the column as a whole can tell, such as the century. */
  settle?(values: Values): Promise<Spelling | Unsettled>;
}

/** A column that a spelling fits. Both subqueries have the columns `place` and `cell`. */
export interface Values {
  workspace: Workspace;
  name: string;
  /** The values that have reached the step. */
  here: string;
  /** Those that fit among all that the column ever had, so that a filter does not change how a value is read. */
  ever: string;
  /** The marks of missing values among them. */
  marks: string[];
}

export interface Mismatch {
  value: string;
  row: number;
  /** How it differs from the others, if it is of their kind. */
  reason?: string;
}

export type Unsettled = { ambiguity: string } | { mismatch: Mismatch };

const TRUE = "true t yes y on 1 ja oui si sí sim wahr vrai verdadero vero waar ✓ ✔".split(" ");
const FALSE = "false f no n off 0 nein nej nee non não falsch faux falso onwaar ✗ ✘".split(" ");
const inAnyCase = (word: string) => word.replace(/\p{L}/gu, (letter) => `[${letter}${letter.toUpperCase()}]`);

const BOOLEAN: Spelling = {
  kind: "boolean",
  pattern: "true|false|True|False|TRUE|FALSE",
  read: (text) => `TRY_CAST(${text} AS BOOLEAN)`,
  type: "BOOLEAN",
};
const YES_OR_NO: Spelling = {
  ...BOOLEAN,
  pattern: [...TRUE, ...FALSE].map(inAnyCase).join("|"),
  read: (text) => `(lower(${text}) IN ('${TRUE.join("', '")}'))`,
};

/** What a word such as "Yes" or "0" says, if it is one of those. */
export function truthOf(text: string): boolean | undefined {
  const word = text.toLowerCase();
  return TRUE.includes(word) || (FALSE.includes(word) ? false : undefined);
}

/**
 * In order of preference. On loading, only spellings that cannot be codes are tried, so that `00042` and `12E3`
 * stay text. `isAskedFor` adds the rest, for a step that needs a number, a date or a truth value.
 */
export function spellingsFor(hints: Hints, isAskedFor: boolean): Spelling[] {
  const settled = { ...hints, dateOrder: hints.dateOrder === "year_first" ? undefined : hints.dateOrder };
  return [
    ...numberSpellings(hints, isAskedFor),
    ...dateSpellings(hints, isAskedFor),
    isAskedFor ? YES_OR_NO : BOOLEAN,
  ].filter(({ choice }) => !choice || (settled[choice.option] ?? choice.value) === choice.value);
}
