const MIN_TEXT_LENGTH = 200;

/**
 * The value itself if its JSON has at most `maxChars`. Otherwise a copy with the start of each list and text,
 * which keeps a table a table, or failing that the start of its JSON.
 */
export function shorten(value: unknown, maxChars: number): unknown {
  const json = JSON.stringify(value) ?? "";
  if (json.length <= maxChars) return value;
  for (let most = maxChars; most >= 1; most = Math.floor(most * 0.7)) {
    const shorter = JSON.stringify(value, (_key, item) => {
      if (typeof item === "string") return shortenText(item, Math.max(most, MIN_TEXT_LENGTH));
      return Array.isArray(item) ? item.slice(0, most) : item;
    });
    if (shorter.length <= maxChars) return JSON.parse(shorter);
  }
  // Half, since each quote in it is escaped again.
  return shortenText(json, maxChars / 2 - 2);
}

export function shortenText(text: string, maxChars: number): string {
  return text.length <= maxChars ? text : `${text.slice(0, maxChars - 1).toWellFormed()}…`;
}
