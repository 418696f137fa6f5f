/** The text up to the first of the sequences. */
export function beforeStop(text: string, stops: readonly string[]): string {
  const ends = stops.map((stop) => text.indexOf(stop)).filter((end) => end !== -1);
  return text.slice(0, Math.min(text.length, ...ends));
}

/** The start of a text that is still being written, without what may yet turn out to open one of the sequences. */
export function surelyBeforeStop(text: string, stops: readonly string[]): string {
  const longest = Math.max(0, ...stops.map((stop) => stop.length));
  const { length } = beforeStop(text, stops);
  for (let end = Math.max(0, text.length - longest + 1); end < length; end++) {
    const tail = text.slice(end);
    if (stops.some((stop) => stop.startsWith(tail))) return text.slice(0, end);
  }
  return text.slice(0, length);
}
