/** Signs that are raised wherever they stand, and a note's mark in brackets. */
const PLAIN = /^(?:[^\p{L}\p{N}+−-]+|\[.*\]|TM|SM)$/u;
const ORDINAL = /^(?:st|nd|rd|th|er|re|ère|ème|e|o|a|º|ª)$/i;
const ONE_TERM = /^(?:[+−-]?[\p{L}\p{N}.,]*[+−-]?|\(.*\))$/u;

/**
 * A superscript or a subscript in plain text, such that it cannot be taken for more digits of the number `before` it:
 * `10^2` and `101_2`, but `1st` and `CO2`, as people search for those.
 */
export function scripted(kind: "sup" | "sub", script: string, before: string): string {
  const text = script.trim();
  const last = before.at(-1) ?? "";
  const isPlain =
    kind === "sup"
      ? PLAIN.test(text) || (/\d/.test(last) && ORDINAL.test(text))
      : /[\p{L})\]]/u.test(last) && /^\d+$/.test(text);
  if (isPlain || text === "") return script;
  return script.replace(
    text,
    () => `${kind === "sup" ? "^" : "_"}${ONE_TERM.test(text) ? text : `(${text})`}`,
  );
}
