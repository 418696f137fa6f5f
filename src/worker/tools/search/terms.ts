import { isFunctionWord, withoutAccents, wordPattern } from "../../../shared/text/words.js";

// Where words are not set apart, or carry particles, each character is a token and a term is a run of them.
const UNSPACED =
  "\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}ー\\p{sc=Hangul}\\p{sc=Thai}\\p{sc=Lao}\\p{sc=Khmer}\\p{sc=Myanmar}";
const TOKEN = new RegExp(wordPattern(UNSPACED, "(?:(?:\\+\\+|#)(?![a-z\\d]))?"), "gu");
const RUN = new RegExp(`([${UNSPACED}]+)|${TOKEN.source}`, "gu");
const HANGUL = /\p{sc=Hangul}/u;
const PAIRED = /^[\p{sc=Han}\p{sc=Hiragana}\p{sc=Hangul}]+$/u;
/** Function words of Chinese, particles and endings of Japanese, and question words of Korean. */
const FILLERS = [
  /^(?:[的了吗嗎呢吧是在和与與有我你们們这這那个個请請何谁誰要能几幾多哪]|[为為]?什[么麼]|怎[么麼][样樣]?|如何|哪[里裡些]|多[少久]|可以|需要|应该|應該)+$/u,
  /^\p{sc=Hiragana}{1,2}$/u,
  /^(?:언제|어디|무엇|어떻게|누가|누구|얼마|왜$)/u,
];
const MAX_TERMS = 32;

const segmenter = new Intl.Segmenter("und", { granularity: "word" });

/** The arguments of FTS5's tokenizer. It only stems, since `tokensOf` has done the rest. */
export const TOKENIZER = "porter ascii tokenchars '+#'";

function fold(text: string): string {
  return withoutAccents(text)
    .replace(/(?!\u200b)\p{Default_Ignorable_Code_Point}/gu, "")
    .normalize("NFC")
    .toLowerCase()
    .replaceAll("ß", "ss");
}

/** A text as the keyword index takes it. */
export function tokensOf(text: string): string {
  return fold(text).match(TOKEN)?.join(" ") ?? "";
}

/** What a query is about, as FTS5 phrases. They hold no character that FTS5 could take for syntax. */
export function termsOf(query: string): string[] {
  const words = [...fold(query).matchAll(RUN)].flatMap(([word, run]) =>
    run ? [...segmenter.segment(run)].map(({ segment }) => segment) : [word],
  );
  const telling = words.filter((word) => !isFiller(word));
  const terms = (telling.length > 0 ? telling : words).flatMap(partsOf);
  return [...new Set(terms)].slice(0, MAX_TERMS).map((term) => `"${tokensOf(term)}"`);
}

function isFiller(word: string): boolean {
  return FILLERS.some((filler) => filler.test(word)) || isFunctionWord({ folded: word });
}

/** Pairs of characters let a compound find its parts, and a Korean word match without its last particle. */
function partsOf(word: string): string[] {
  const characters = [...word];
  if (characters.length <= 2 || !PAIRED.test(word)) return [word];
  const pairs = characters.slice(1).map((character, index) => characters[index] + character);
  return HANGUL.test(word) ? pairs.slice(0, -1) : pairs;
}
