import type { Dialect } from "./names.js";

export interface Token {
  /** A `word` is a keyword or a bare name; a `name` was quoted. */
  kind: "word" | "name" | "string" | "number" | "parameter" | "symbol";
  /** Without its quotes. A parameter keeps its sign. */
  text: string;
  /** Where it stands in the statement, with its quotes. */
  start: number;
  end: number;
}

const LETTER = String.raw`[\w$\u0080-\uffff]`;
const FIRST_LETTER = String.raw`[a-z_\u0080-\uffff]`;
const DECIMAL = String.raw`(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?`;
const withEscapes = (quote: string) =>
  String.raw`${quote}(?:[^${quote}\\]+(?![^${quote}\\])|\\[^]|${quote}${quote})*${quote}`;
/** PostgreSQL joins two texts that have a line break between them, and reads the second as it did the first. */
const CONTINUED = String.raw`(?:[ \t\f\v]|--[^\n\r]*(?![^\n\r]))*[\n\r](?:[ \t\f\v\n\r]|--[^\n\r]*[\n\r])*`;

const patternOf = (...ways: string[]) => new RegExp(ways.join("|"), "iy");
const TOKENS: Record<Dialect, RegExp> = {
  SQLite: patternOf(
    String.raw`[ \t\n\f\r\ufeff]+|--[^\n]*|/\*[^]*?(?:\*/|$)`,
    "(?<string>(?:'[^']*')+)",
    String.raw`(?<name>(?:"[^"]*")+|(?:\x60[^\x60]*\x60)+|\[[^\]]*\])`,
    String.raw`(?<number>0x[\da-f]+|(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?)`,
    String.raw`(?<parameter>[:@$]${LETTER}+|\?\d*)`,
    `(?<word>${LETTER}+)`,
    String.raw`(?<symbol>->>|->|\|\||<<|>>|<>|[<>=!]=|[^])`,
  ),
  // With standard_conforming_strings on.
  PostgreSQL: patternOf(
    String.raw`[ \t\n\f\r\v]+|--[^\n\r]*|(?<nesting>/\*)`,
    `(?<string>(?:'[^']*')+|e${withEscapes("'")}(?:${CONTINUED}${withEscapes("'")})*)`,
    String.raw`(?<dollars>\$(?:${FIRST_LETTER}[\w\u0080-\uffff]*)?\$)`,
    '(?<name>(?:"[^"]*")+)',
    `(?<number>${DECIMAL})`,
    String.raw`(?<parameter>[:@$](?!e')${FIRST_LETTER}${LETTER}*|\$\d+)`,
    `(?<word>${FIRST_LETTER}${LETTER}*)`,
    String.raw`(?<symbol>::|->>|->|\|\||<<|>>|<>|[<>=!]=|[^])`,
  ),
  // Without ANSI_QUOTES and NO_BACKSLASH_ESCAPES. A comment that starts with ! is code, so its start is a symbol.
  MySQL: patternOf(
    String.raw`[ \t\n\f\r\v]+|(?:#|--(?=[\x00-\x20\x7f]|$))[^\n]*|/\*(?!m?!)[^]*?(?:\*/|$)`,
    `(?<string>${withEscapes("'")}|${withEscapes('"')})`,
    String.raw`(?<name>(?:\x60[^\x60]*\x60)+)`,
    String.raw`(?<number>(?<!${LETTER})(?:\d+\.\d*|(?<!\x60)\.\d+|\d+(?=e[+-]?\d))(?:e[+-]?\d+)?|\d+(?!${LETTER}))`,
    String.raw`(?<parameter>[:@$]${LETTER}+|\?)`,
    `(?<word>${LETTER}+)`,
    String.raw`(?<symbol>/\*m?!|\\N|@@|:=|<=>|->>|->|\|\||<<|>>|<>|[<>=!]=|[^])`,
  ),
};
const KINDS = ["string", "name", "number", "parameter", "word", "symbol"] as const;
const ESCAPED: Record<string, string> = { 0: "\0", b: "\b", n: "\n", r: "\r", t: "\t", "%": "\\%", _: "\\_" };

/** Splits SQL as the database does, and drops spaces and comments. Never fails: the database judges the syntax. */
export function tokenize(sql: string, dialect: Dialect = "SQLite"): Token[] {
  const tokens: Token[] = [];
  const pattern = TOKENS[dialect];
  for (let start = 0, end = 0; start < sql.length; start = end) {
    pattern.lastIndex = start;
    const { 0: text, groups = {} } = pattern.exec(sql) as RegExpExecArray;
    end = start + text.length;
    const kind = KINDS.find((each) => groups[each] !== undefined);
    if (groups.nesting) end = endOfNestedComment(sql, end);
    else if (groups.dollars) {
      const closing = sql.indexOf(text, end);
      const inner = sql.slice(end, closing < 0 ? undefined : closing);
      end = closing < 0 ? sql.length : closing + text.length;
      tokens.push({ kind: "string", start, end, text: inner });
    } else if (kind) {
      const hasEscapes = kind === "string" && (dialect === "MySQL" || /^e/i.test(text));
      const isQuoted = kind === "string" || kind === "name";
      tokens.push({ kind, start, end, text: isQuoted ? unquote(text, hasEscapes) : text });
    }
  }
  return tokens;
}

function endOfNestedComment(sql: string, start: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  for (let depth = 1; depth > 0; ) {
    const mark = marks.exec(sql);
    if (!mark) return sql.length;
    depth += mark[0] === "/*" ? 1 : -1;
  }
  return marks.lastIndex;
}

function unquote(text: string, hasEscapes: boolean): string {
  const quote = text.slice(-1);
  if (!hasEscapes) return text.slice(1, -1).replaceAll(quote + quote, quote);
  return text
    .slice(text.indexOf(quote) + 1, -1)
    .replace(
      new RegExp(String.raw`\\([^])|${quote}${quote}`, "g"),
      (_, letter = quote) => ESCAPED[letter] ?? letter,
    );
}

export function isWord(token: { kind: string; text?: string } | undefined, ...words: string[]): boolean {
  const text = token?.kind === "word" ? (token.text ?? "") : "";
  // In upper case, "ſelect" would be a keyword.
  return words.includes(text.toUpperCase()) && !/[ſıßﬀ-ﬆ]/.test(text);
}

export function isSymbol(token: { kind: string; text?: string } | undefined, ...symbols: string[]): boolean {
  return token?.kind === "symbol" && symbols.includes(token.text ?? "");
}

export function isName(token: Token | undefined): boolean {
  return token?.kind === "word" || token?.kind === "name";
}
