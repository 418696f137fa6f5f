// Long numbers travel as decimal strings, since a JavaScript number would round them.

const TOKEN_START = /["[\]{},]|-?\d[\d.eE+-]*/g;
const NUMBER = /^-?(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
const MAY_BE_LONG = /\d[\d.]{15}|\d[eE][+-]?\d{3,}(?![\w"-])/;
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

/** Whether this is a number in JSON's spelling that a JavaScript number does not hold: 2^53 + 1, or 1.000000000000000001. */
export function isLongNumber(text: string): boolean {
  if (!MAY_BE_LONG.test(text) || !NUMBER.test(text)) return false;
  const number = Number(text);
  if (/^-?\d+$/.test(text)) return !Number.isSafeInteger(number);
  if (String(number) === text) return false;
  if (!Number.isFinite(number)) return true;
  const [given, held] = [digitsOf(text), digitsOf(String(number))];
  // C prints 0.7 as 0.69999999999999996, and means no more by it.
  const isPrintedInFull = held.length <= MAX_SAFE_DIGITS && given === digitsOf(number.toPrecision(17));
  return given !== held && !isPrintedInFull;
}

/** Without the zeros at either end. */
function digitsOf(number: string): string {
  const [, whole = "", fraction = ""] = NUMBER.exec(number) ?? [];
  return /[1-9](\d*[1-9])?/.exec(whole + fraction)?.[0] ?? "";
}

/** A JSON text, or a line of one, with each long number as the string that `write` gives for it, if it gives one. */
export function quoteLongNumbers(
  text: string,
  write: (digits: string) => string | undefined = (digits) => digits,
): string {
  if (!MAY_BE_LONG.test(text)) return text;
  let [quoted, end] = ["", 0];
  for (const [token, index] of tokensOf(text)) {
    const written = token.length > 1 && isLongNumber(token) && write(token);
    if (!written) continue;
    quoted += `${text.slice(end, index)}"${written}"`;
    end = index + token.length;
  }
  return quoted + text.slice(end);
}

/** `isKept` spares a long number that may stay a number. */
export function fromJson(text: string, isKept = (_digits: string) => false): unknown {
  // First as it is, so that an error names a place in the text that was given.
  const value = JSON.parse(text);
  const quoted = quoteLongNumbers(text, (digits) => (isKept(digits) ? undefined : digits));
  return quoted.length === text.length ? value : JSON.parse(quoted);
}

/** A value that a person typed: JSON where it can be, and else the text. */
export function fromJsonOrText(text: string): unknown {
  try {
    return fromJson(text);
  } catch {
    return text;
  }
}

/**
 * For JSON that reaches a library's parser as a stream of lines. Gives a function that takes each chunk, and then
 * nothing at the end, and returns the lines that are whole, rewritten. It holds back no more than `maxLength`.
 */
export function lineRewriter(rewrite: (line: string) => string, maxLength = Infinity) {
  const utf8 = new TextDecoder();
  let held = "";
  return (chunk?: Uint8Array): Uint8Array => {
    const text = utf8.decode(chunk, { stream: chunk !== undefined });
    const isFlushed = !chunk || held.length > maxLength;
    const end = isFlushed ? text.length : Math.max(text.lastIndexOf("\n"), text.lastIndexOf("\r")) + 1;
    const lines = end > 0 || isFlushed ? held + text.slice(0, end) : "";
    held = (lines ? "" : held) + text.slice(end);
    return new TextEncoder().encode(lines.replace(/[^\r\n]+/g, rewrite));
  };
}

/** JSON on one line with a space after each colon and comma: the one layout that the grammars admit. */
export function formatJson(value: unknown): string {
  return (JSON.stringify(value, null, 1) ?? "null").replace(/,\n */g, ", ").replace(/\n */g, "");
}
