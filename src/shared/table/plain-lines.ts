// Patterns for lines of CSV to which no rule applies. They match UTF-8 that was read as Latin-1, a byte to a character.
import type { CsvLayout } from "./csv.js";
import { TOTAL_HINTS } from "./odd-rows.js";

/** For a table of one column. A cell that has it gets quotes. */
const NO_SEPARATOR = "\x1f";
/** A pattern would run out of stack on more. */
const MAX_MATCHED_BYTES = 2 ** 20;

export interface PlainLines {
  separator: string;
  /** Any number of whole rows that have a cell for each column, and this line ending. */
  fullRows: RegExp;
  /** One row of any width, with any line ending. */
  anyRow: RegExp;
  /** Whether some whole lines may have a total, the header, an empty row or a stray character among them. */
  suspects(text: string): boolean;
}

const asBytes = (text: string) => Buffer.from(text).toString("latin1");
export const fromBytes = (bytes: string) => Buffer.from(bytes, "latin1").toString();
const literal = (bytes: string) =>
  bytes.replace(/\W/g, (each) => `\\x${each.charCodeAt(0).toString(16).padStart(2, "0")}`);

/** Where the match of a sticky pattern ends, which is `at` if there is none. */
export function matchEnd(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return text.length <= MAX_MATCHED_BYTES && pattern.test(text) ? pattern.lastIndex : at;
}

/** They err toward no: a line that they do not match is only read more slowly. */
export function plainLines({ dialect, header, lineEnd }: CsvLayout): PlainLines {
  const separator = dialect.separator ?? NO_SEPARATOR;
  if (dialect.isSpaced || !/^[^\p{L}\P{ASCII}]$/u.test(separator)) {
    const never = /(?!)/y;
    return { separator: ",", fullRows: never, anyRow: never, suspects: () => true };
  }
  const between = literal(separator);
  // Stopping only at the last letters of the hints is much faster than a search for the words.
  const hints = TOTAL_HINTS.map(([word, after]) => [asBytes(word), after] as const);
  const stops = literal([...new Set(hints.map(([word]) => word.at(-1)))].join(""));
  const safeStop = `[${stops}](?!${hints.map(([word, after]) => `(?<=${literal(word)})${after}`).join("|")})`;
  const bare = `[^${between}"\\r\\n\\0\\x1a${stops}]*`;
  const inner = `[^"\\r\\0\\x1a${stops}]*`;
  const cell = `(?:"${inner}(?:(?:""|\\r\\n|${safeStop})${inner})*"|${bare}(?:${safeStop}${bare})*)`;

  const empty = `(?:[ \\t,;|"${between}]|\\xc2\\xa0|\\xe3\\x80\\x80)*[\\r\\n]`;
  const padding = `(?:(?!${between})(?:[ \\t"]|\\xc2\\xa0))*`;
  const repeats = header.rows.map(({ cells }) =>
    cells
      .slice(0, 3)
      .map((name) => literal(asBytes(name.trim())).replaceAll("\\x22", '"+'))
      .join(padding + between + padding),
  );
  const oddStart = [
    empty,
    "\\xef\\xbb\\xbf",
    "[ \\t\\xc2\\xa0]*```",
    ...repeats.map((names) => padding + names),
  ].join("|");
  const start = `(?!${oddStart})`;
  // The search for words is several times faster without those beyond ASCII.
  const words = new RegExp(
    hints.flatMap(([word, after]) => (/^\w+$/.test(word) ? word + after : [])).join("|"),
    "i",
  );
  const wide = hints.filter(([word]) => !/^\w+$/.test(word)).map(([word]) => word);
  const hasOddLine = lineSearch(
    oddStart,
    ` \t\r\n,;|"\`\xc2\xe3\xef${separator}${asBytes(header.rows[0]?.cells[0]?.trim() ?? "").charAt(0)}`,
  );
  const others = `{${header.labels.length - 1}}`;
  return {
    separator,
    fullRows: new RegExp(`(?:${start}${cell}(?:${between}${cell})${others}${literal(lineEnd)})*`, "iy"),
    anyRow: new RegExp(
      `${start}${cell}(?:${between}${cell})${dialect.separator ? "*" : "{0}"}(?:\\r\\r\\n|\\r\\n?|\\n)`,
      "iy",
    ),
    suspects: (text) =>
      ["\0", "\x1a", ...wide].some((part) => text.includes(part)) || words.test(text) || hasOddLine(text),
  };
}

/** Tells whether a line of a text starts with a pattern, which is tried only after one of its first characters. */
function lineSearch(source: string, firstCharacters: string): (text: string) => boolean {
  const pattern = new RegExp(source, "y");
  const mayStart = Uint8Array.from({ length: 256 }, (_, code) =>
    Number(firstCharacters.includes(String.fromCharCode(code))),
  );
  return (text) => {
    for (let at = 0; at < text.length; at = text.indexOf("\n", at) + 1 || text.length)
      if (mayStart[text.charCodeAt(at)] && matchEnd(pattern, text, at) > at) return true;
    return false;
  };
}
