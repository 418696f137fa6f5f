/** Such as `a, b and 3 more`. */
export function listNames(names: readonly string[], max = 60): string {
  const shown = names.slice(0, max).join(", ");
  return names.length > max ? `${shown} and ${names.length - max} more` : shown;
}

/** At most `maxLength` characters, with an ellipsis in place of the rest. */
export function shorten(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  return `${text.slice(0, maxLength - 1).replace(/[\ud800-\udbff]$/, "")}…`;
}

/** The first sentence of some prose, on one line and short enough for a prompt. */
export function firstSentence(prose: unknown, maxLength: number): string | undefined {
  if (typeof prose !== "string") return undefined;
  const [sentence = ""] = prose.trim().split(/(?<!\b(?:e\.g|i\.e))\.(?:\s|$)|\n\s*\n/);
  const line = sentence.replace(/\s+/g, " ");
  return (line.length > maxLength ? `${line.slice(0, maxLength).toWellFormed()}...` : line) || undefined;
}
