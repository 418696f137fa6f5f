// Integers past 2^53 travel as decimal strings, since a JavaScript number would round them.

const TOKEN_START = /["[\]{},]|-?\d[\d.eE+-]*/g;
const MAX_SAFE_DIGITS = 15;

export function toJson(value: unknown): string {
  return JSON.stringify(value, (_key, item) => (typeof item === "bigint" ? item.toString() : item));
}

/** Each bracket, comma and number of a JSON text, with its index. */
export function* tokensOf(text: string): Generator<[token: string, index: number]> {
  const pattern = new RegExp(TOKEN_START);
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    if (match[0] === '"') pattern.lastIndex = endOfString(text, match.index);
    else yield [match[0], match.index];
  }
}

/** By hand, since a regular expression runs out of stack on a string with millions of escapes. */
function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end !== -1; end = text.indexOf('"', end + 1)) {
    let escapes = 0;
    while (text[end - 1 - escapes] === "\\") escapes++;
    if (escapes % 2 === 0) return end + 1;
  }
  return text.length;
}

/** `isKept` spares a large integer that may stay a number. */
export function fromJson(text: string, isKept = (_digits: string) => false): unknown {
  const value = JSON.parse(text);
  if (!/\d{16}/.test(text)) return value;
  let [quoted, end] = ["", 0];
  for (const [token, index] of tokensOf(text)) {
    if (token.length <= MAX_SAFE_DIGITS || !/^-?\d+$/.test(token)) continue;
    if (Number.isSafeInteger(Number(token)) || isKept(token)) continue;
    quoted += `${text.slice(end, index)}"${token}"`;
    end = index + token.length;
  }
  return end === 0 ? value : JSON.parse(quoted + text.slice(end));
}

/** A value that a person typed: JSON where it can be, and else the text. */
export function fromJsonOrText(text: string): unknown {
  try {
    const value = fromJson(text);
    // Digits such as 1e999 would be sent on as null.
    return typeof value === "number" && !Number.isFinite(value) ? text : value;
  } catch {
    return text;
  }
}

/** JSON on one line with a space after each colon and comma: the one layout that the grammars admit. */
export function formatJson(value: unknown): string {
  return (JSON.stringify(value, null, 1) ?? "null").replace(/,\n */g, ", ").replace(/\n */g, "");
}
