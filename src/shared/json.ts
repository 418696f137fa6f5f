// Integers past 2^53 travel as decimal strings, since a JavaScript number would round them.

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

export function toJson(value: unknown): string {
  return JSON.stringify(value, (_key, item) => (typeof item === "bigint" ? item.toString() : item));
}

/** `isKept` spares a large integer that may stay a number. */
export function fromJson(text: string, isKept = (_digits: string) => false): unknown {
  const value = JSON.parse(text);
  if (!/\d{16}/.test(text)) return value;
  const isTooBig = (token: string) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) && !isKept(token);
  return JSON.parse(text.replace(STRING_OR_NUMBER, (token) => (isTooBig(token) ? `"${token}"` : token)));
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
