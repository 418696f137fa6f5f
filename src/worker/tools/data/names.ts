export function foldName(name: string): string {
  return name.normalize().trim().toLowerCase();
}

/** With a space around each word, so that `includes` finds whole words only. */
export function wordsIn(text: string): string {
  return ` ${foldName(text)} `.replace(/[^\p{L}\p{N}]+/gu, " ");
}
