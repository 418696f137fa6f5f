export interface Word {
  text: string;
  start: number;
  end: number;
  /** Without case or accents. */
  folded: string;
}

const UNSPACED = "\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}\\p{sc=Thai}";
// "+" and "#" stay with a word, or C, C++ and C# would be one.
const WORD = new RegExp(`${wordPattern(UNSPACED, "[+#]*")}|&`, "gu");

const FUNCTION_WORDS = new Set(
  `a about above after all also am an and any anyone anything are as at be been before below between but by can
  could d did do does each ever every everything find for from get give got had has have he her here his how i
  if in into is it its just least less let list ll m many me more most much my need no not now of on one only or
  our out over per please re s she should show so some something t tell than that the their them there these
  they this those to under up us ve want was we were what when where which who whom whose why will with within
  would you your`.split(/\s+/),
);
const MAX_CLAUSES = 8;

export function wordsOf(text: string): Word[] {
  return [...text.matchAll(WORD)].map(({ 0: word, index }) => {
    const folded = withoutAccents(word).toLowerCase();
    return {
      text: word,
      start: index,
      end: index + word.length,
      folded: /^[&n]$/.test(folded) ? "and" : folded,
    };
  });
}

/**
 * The source of a pattern for one word, with any `suffix`. Characters of the class `unspaced` are of scripts that do
 * not set words apart, and go one at a time. Search indexes on disk hold what this and `withoutAccents` gave.
 */
export function wordPattern(unspaced: string, suffix: string): string {
  return `[${unspaced}]|(?:(?![${unspaced}])[\\p{L}\\p{M}\\p{N}])+${suffix}`;
}

/** The text is left decomposed. */
export function withoutAccents(text: string): string {
  return text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "");
}

/** Whether an English word shapes a request without saying what it is about. */
export function isFunctionWord({ folded }: Pick<Word, "folded">): boolean {
  return FUNCTION_WORDS.has(folded);
}

export function isCapitalized({ text }: Word): boolean {
  return /^\p{Lu}/u.test(text);
}

/** The same for a word and its regular English plural. */
export function singular(folded: string): string {
  if (folded.length <= 3) return folded;
  return folded
    .replace(/(ss|x|ch|sh)es$/, "$1")
    .replace(/([^s])s$/, "$1")
    .replace(/(...)ie$/, "$1y");
}

/** `max_price` and `InvoiceLine` as the words that a person would write. */
export function spellOut(identifiers: string): string {
  return identifiers.replace(/(\p{Ll})(\p{Lu})/gu, "$1 $2").replace(/[_.-]+(?=\p{L})/gu, " ");
}

export function keywordOf({ folded }: Word): string {
  return singular(folded)
    .replace(/(...)(ing|ed)$/, "$1")
    .replace(/(...)e$/, "$1")
    .replace(/(...[iy])z$/, "$1s")
    .replace(/(\p{L})\1$/u, "$1");
}

/** The stems of the words that say what a text is about. */
export function keywordsOf(text: string): Set<string> {
  const words = wordsOf(spellOut(text)).filter((word) => !isFunctionWord(word) && !/^\d/.test(word.text));
  return new Set(words.map(keywordOf));
}

/** The parts of a sentence that could each ask for something. */
export function clausesOf(text: string): string[] {
  const parts = text
    .split(/[,;.]\s+|\s(?:and|then)\s/i)
    .map((part) => part.replace(/^(?:(?:and|then)\s+)+/i, ""));
  return parts.filter((part) => wordsOf(part).length > 2).slice(0, MAX_CLAUSES);
}
