const LETTER = "(?![\\p{N}])[\\p{sc=Hebrew}\\p{sc=Arabic}\\p{sc=Syriac}\\p{sc=Thaana}\\p{sc=Nko}]";
const OTHER = `(?!${LETTER})[\\p{L}\\p{N}]`;
const ANY_LETTER = new RegExp(LETTER, "u");
const LETTERS = new RegExp(LETTER, "gu");
const RUN = new RegExp(`${LETTER}(?:(?:(?!\\p{L}).)*${LETTER})*`, "gu");
/** A number, or words of another script. Numbers with only a space between them follow the line's direction. */
const OTHER_RUN = new RegExp(`${OTHER}(?:(?:[.,:/@_'+-]*|(?<=\\p{L})[ ,.]+| (?=\\p{L}))${OTHER})*`, "gu");

export function isRightToLeft(text: string): boolean {
  return (
    ANY_LETTER.test(text) && 2 * (text.match(LETTERS)?.length ?? 0) > (text.match(/\p{L}/gu)?.length ?? 0)
  );
}

/** A line that was gathered from left to right, with its Hebrew and Arabic in the order of reading, or the reverse. */
export function asRead(line: string): string {
  if (!ANY_LETTER.test(line)) return line;
  const turn = (text: string) => reversed(text).replace(OTHER_RUN, reversed);
  const text = isRightToLeft(line) ? turn(line) : line.replace(RUN, turn);
  // Some programs name a bracket by its shape, and some by its meaning.
  return /^[^(]*\).*\([^)]*$/.test(text) ? text.replace(/[()]/g, (one) => (one === "(" ? ")" : "(")) : text;
}

function reversed(text: string): string {
  return [...text].reverse().join("");
}
