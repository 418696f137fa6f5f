import { readFileSync } from "node:fs";
import wordListPath from "word-list";
import { SOFT_HYPHEN } from "./glyphs.js";
import type { Line } from "./lines.js";

/** Only as much of a word as can matter, so that a line of any length is matched quickly. */
const MAX_WORD_LENGTH = 60;
const BROKEN_END = /(\S*[\p{L}\p{M}\p{N}])([-‐–\u00ad])$/u;
const WORD = /[\p{L}\p{M}]+(?:-[\p{L}\p{M}]+)*/gu;
/** As in "pre- and post-war". */
const CONJUNCTION = /^(?:and|or|und|oder|bzw|sowie|og|och|eller)\b(?![\p{L}-])/u;
const PRICE = /\d[.,]\d\d(?!\d)/;
const MIN_ENGLISH_SHARE = 0.6;
const SAMPLE_WORDS = 2000;

let english: Set<string> | undefined;

function isEnglishWord(word: string): boolean {
  english ??= new Set(readFileSync(wordListPath, "utf8").split("\n"));
  return english.has(word);
}

/** Short words are left out, since the list has most pairs of letters. */
function seemsEnglish(words: Set<string>): boolean {
  const sample = [...words].filter((word) => word.length > 2 && !word.includes("-")).slice(0, SAMPLE_WORDS);
  return sample.filter(isEnglishWord).length >= MIN_ENGLISH_SHARE * sample.length;
}

/** The text of each page, with the words that were broken at the end of a line, a column or a page made whole. */
export function pageTexts(pages: Line[][]): string[] {
  const spelling = new Spelling(pages.flat());
  const mended = pages.map((lines) => {
    const kept: Line[] = [];
    for (const line of lines) {
      const text = line.text
        .split("\r")
        .reduce((start, rest) => spelling.join(start, rest) ?? `${start} ${rest}`);
      const above = kept.at(-1);
      const mayGoOn =
        above && !above.isTableRow && (!(line.isTableRow || line.startsParagraph) || isLowerCase(text));
      const whole = mayGoOn && spelling.join(above.text, text);
      if (whole) Object.assign(above, { text: whole, isTableRow: line.isTableRow });
      else kept.push({ ...line, text });
    }
    return kept;
  });
  for (const [index, lines] of mended.entries()) carryBack(lines, mended[index + 1] ?? [], spelling);
  return mended.map((lines) =>
    lines
      .map(({ text, startsParagraph }) => (startsParagraph ? "\n" : "") + withoutSoftHyphens(text))
      .join("\n")
      .trim(),
  );
}

/** Moves the rest of a page's last word back from the next page, past a footer and a header of a line each. */
function carryBack(page: Line[], next: Line[], spelling: Spelling): void {
  const last = page
    .slice(-2)
    .findLast(({ text, isTableRow }) => !isTableRow && /\p{L}[-‐\u00ad]$/u.test(text));
  const starts = next.slice(0, 2).filter(({ text }) => isLowerCase(text));
  const first = starts.find(({ text }) => last && spelling.makeWord(last.text, text)) ?? starts[0];
  const [rest = ""] = first?.text.split(" ", 1) ?? [];
  const whole = last && first && spelling.join(last.text, rest);
  if (!whole) return;
  last.text = whole;
  first.text = first.text.slice(rest.length + 1);
}

/** Whether a line's last dash is something other than a break. */
function endsThere(line: string, next: string): boolean {
  if (isLowerCase(next)) return false;
  const end = line.slice(-MAX_WORD_LENGTH);
  const isOrnament = line.startsWith("-") && !line.startsWith("- ");
  const isBeforePageNumber = /\p{Ll}.$/u.test(end) && /^\d{1,3}$/.test(next);
  const isMinus =
    /\d[.,]\d\d-$/.test(end) || (/(?:\d|(?<!\S)\p{Lu}).$/u.test(end) && /^\p{Lu}\p{Ll}/u.test(next));
  const areReceiptRows = !line.endsWith("–") && PRICE.test(end) && PRICE.test(next);
  return isOrnament || isBeforePageNumber || isMinus || areReceiptRows;
}

function isLowerCase(text: string): boolean {
  return /^\p{Ll}/u.test(text);
}

/** Some fonts call every hyphen soft, so one that is not within a word is kept. */
function withoutSoftHyphens(text: string): string {
  return text.replace(/(?<=\p{L})\u00ad(?=\p{Ll})/gu, "").replaceAll(SOFT_HYPHEN, "-");
}

/** Tells a word's own hyphen from a typesetter's, by how the document spells it elsewhere and by English words. */
class Spelling {
  #words: Set<string> | undefined;
  #isEnglish: boolean | undefined;

  constructor(private readonly lines: Line[]) {}

  /** Two lines as one, if the first ends within a word, a code or a range. */
  join(line: string, next: string): string | undefined {
    const [, start = "", hyphen] = BROKEN_END.exec(line.slice(-MAX_WORD_LENGTH)) ?? [];
    if (!hyphen || !/^[\p{L}\p{N}]/u.test(next)) return undefined;
    if (endsThere(line, next)) return undefined;

    const head = /[\p{L}\p{M}]*$/u.exec(start)?.[0] ?? "";
    const tail = /^[\p{L}\p{M}]*/u.exec(next)?.[0] ?? "";
    const stem = line.slice(0, -1);
    if (hyphen === "–") return line + next;
    if (!head || !tail) return `${stem}-${next}`;
    if (hyphen === SOFT_HYPHEN) return stem + next;
    if (CONJUNCTION.test(next) && !this.#isWord((head + tail).toLowerCase())) return `${line} ${next}`;
    const isCode = /\d/.test(start) || /^\d/.test(next.slice(tail.length));
    const isInCompound = start.endsWith(`-${head}`) || next.startsWith(`${tail}-`);
    return isCode || this.#isOwnHyphen(head, tail, isInCompound) ? line + next : stem + next;
  }

  /** Whether the broken end of a line and the start of another make a word that is known. */
  makeWord(line: string, next: string): boolean {
    const head = /\p{L}*$/u.exec(line.slice(-MAX_WORD_LENGTH, -1))?.[0];
    return this.#isWord(`${head}${/^\p{L}*/u.exec(next)?.[0]}`.toLowerCase());
  }

  #isOwnHyphen(head: string, tail: string, isInCompound: boolean): boolean {
    const [first, second] = [head.toLowerCase(), tail.toLowerCase()];
    if (this.#known.has(`${first}-${second}`)) return true;
    if (this.#known.has(first + second)) return false;
    const [isCapitals, goesOnInCapital] = [head === head.toUpperCase(), /^\p{Lu}/u.test(tail)];
    if (head.length === 1 || isCapitals !== goesOnInCapital) return true;
    if (this.#isWord(first + second)) return false;
    return isCapitals || isInCompound || (this.#isWord(first) && this.#isWord(second));
  }

  #isWord(word: string): boolean {
    this.#isEnglish ??= seemsEnglish(this.#known);
    return this.#known.has(word) || (this.#isEnglish && isEnglishWord(word));
  }

  /** In lower case, and without the halves of broken words. */
  get #known(): Set<string> {
    if (this.#words) return this.#words;
    const text = this.lines.map((line) => line.text).join("\n");
    const whole = text.replace(/(?<!\S)\S{1,60}[-‐\u00ad][\r\n]\S+/g, "").toLowerCase();
    this.#words = new Set();
    for (const [word] of whole.matchAll(WORD)) {
      const parts = word.split("-");
      for (const [index, part] of parts.entries())
        this.#words.add(part).add(parts.slice(index, index + 2).join("-"));
    }
    return this.#words;
  }
}
