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
const TOKEN = new RegExp(
  [
    String.raw`[ \t\n\f\r\ufeff]+|--[^\n]*|/\*[^]*?(?:\*/|$)`,
    "(?<string>(?:'[^']*')+)",
    String.raw`(?<name>(?:"[^"]*")+|(?:\x60[^\x60]*\x60)+|\[[^\]]*\])`,
    String.raw`(?<number>0x[\da-f]+|(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?)`,
    String.raw`(?<parameter>[:@$]${LETTER}+|\?\d*)`,
    `(?<word>${LETTER}+)`,
    String.raw`(?<symbol>->>|->|\|\||<<|>>|<>|[<>=!]=|[^])`,
  ].join("|"),
  "gi",
);
const KINDS = ["string", "name", "number", "parameter", "word", "symbol"] as const;

/** Splits SQL as SQLite does, and drops spaces and comments. Never fails: SQLite judges the syntax. */
export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  for (const { 0: text, index: start, groups } of sql.matchAll(TOKEN)) {
    const kind = KINDS.find((each) => groups?.[each] !== undefined);
    const end = start + text.length;
    if (kind)
      tokens.push({ kind, start, end, text: kind === "string" || kind === "name" ? unquote(text) : text });
  }
  return tokens;
}

function unquote(text: string): string {
  const quote = text.slice(-1);
  return text.slice(1, -1).replaceAll(quote + quote, quote);
}

export function isWord(token: { kind: string; text?: string } | undefined, ...words: string[]): boolean {
  return token?.kind === "word" && words.includes(token.text?.toUpperCase() ?? "");
}

export function isSymbol(token: { kind: string; text?: string } | undefined, ...symbols: string[]): boolean {
  return token?.kind === "symbol" && symbols.includes(token.text ?? "");
}

export function isName(token: Token | undefined): boolean {
  return token?.kind === "word" || token?.kind === "name";
}
