import { decodeValue, type Value } from "./protocol.js";

// A quote that is never closed takes the rest, or each later quote would search it again.
const TOKEN = /(["'])((?:\\.|(?!\1)[^\\])*)(\1?)|[\w.+-]+|,\s*[\])}]|[[\]()]/gs;
const INTEGER = /^-?(0|[1-9]\d*)$/;
const FLOAT = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;
const WORDS = new Map([
  ["true", "true"],
  ["false", "false"],
  ["null", "null"],
  ["none", "null"],
  ["nan", '"fNaN"'],
  ["inf", '"fInfinity"'],
  ["-inf", '"f-Infinity"'],
  ["infinity", '"fInfinity"'],
  ["-infinity", '"f-Infinity"'],
]);

/** Reads text as JSON or as a literal of Python or JavaScript, with exact integers. `undefined` if it is neither. */
export function parseLiteral(text: string): Value | undefined {
  const json = text.replace(
    TOKEN,
    (token, quote: string | undefined, content: string, closing: string, index: number) => {
      const isKey = /^\s*:/.test(text.slice(index + token.length));
      if (quote) return closing ? `"${isKey ? "" : "s"}${requote(content)}"` : "?";
      if (/^[[(]$/.test(token)) return /^\s*[\])]/.test(text.slice(index + 1)) ? '["list"' : '["list",';
      if (/[\])}]$/.test(token)) return token.endsWith("}") ? "}" : "]";
      if (isKey) return `"${token}"`;
      if (INTEGER.test(token)) return `"i${token}"`;
      return FLOAT.test(token) ? `"f${token}"` : (WORDS.get(token.toLowerCase()) ?? "?");
    },
  );
  try {
    return decodeValue(JSON.parse(json));
  } catch {
    return undefined;
  }
}

function requote(content: string): string {
  return content.replace(/\\.|"/g, (part) => (part === "\\'" ? "'" : part === '"' ? '\\"' : part));
}
