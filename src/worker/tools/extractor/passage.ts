import { withoutAccents, wordsOf } from "../../../shared/text/words.js";
import type { Document, Span } from "./document.js";
import { amountsIn, type DateMention, datesIn, type NumberMention } from "./spellings.js";

/** Words that are scattered over more than this many times their own length do not stand together. */
const MAX_SPREAD = 3;
const MAX_SOUGHT_WORDS = 200;
/** Enough to tell a decimal comma from a point. */
const SAMPLE_LENGTH = 8000;
/** Of the scripts that set words apart. */
const LETTER = /[\p{sc=Latin}\p{sc=Cyrillic}\p{sc=Greek}]/u;

/** Only the letters and digits, without case or accents. */
export function fold(text: string): string {
  return withoutAccents(text)
    .toLowerCase()
    .replaceAll("ς", "σ")
    .replaceAll("ß", "ss")
    .replace(/[^\p{L}\p{N}]/gu, "");
}

/** The part of a document that the model read, in which values are looked for. Spans count from the document's start. */
export class Passage {
  readonly text: string;
  readonly dates: DateMention[];
  readonly numbers: NumberMention[];
  readonly #folded: string;
  /** For each character of that, where it is in `text`. */
  readonly #origins: Span[] = [];
  readonly #start: number;

  constructor(document: Document, { start, end }: Span, now: Date) {
    this.text = document.text.slice(start, end);
    this.#start = start;
    const pieces = [...this.text.matchAll(/[\p{L}\p{N}]\p{M}*/gu)].map(({ 0: character, index }) => {
      const piece = fold(character);
      this.#origins.push(...Array(piece.length).fill({ start: index, end: index + character.length }));
      return piece;
    });
    this.#folded = pieces.join("");

    const dates = datesIn(this.text, now);
    // The 12 of 25/12/2018 is no amount, though its year may be asked for.
    const isOfDate = ({ start, end, value }: NumberMention) =>
      dates.some(
        (date) =>
          date.start <= start && end <= date.end && end - start < date.end - date.start && value < 1000,
      );
    this.dates = dates.map((date) => this.#placed(date));
    this.numbers = amountsIn(this.text, this.text.slice(0, SAMPLE_LENGTH))
      .filter((number) => !isOfDate(number))
      .map((number) => this.#placed(number));
  }

  /** Where a text stands as whole words, whatever its case, spacing and punctuation. */
  find(text: string): Span[] {
    const sought = fold(text);
    if (!sought) return this.match(new RegExp(text.trim().replace(/[$-/?[-^{|}]/g, "\\$&") || "$^", "g"));
    const found: Span[] = [];
    for (let at = this.#folded.indexOf(sought); at !== -1; at = this.#folded.indexOf(sought, at + 1)) {
      const span = {
        start: this.#origins[at]?.start ?? 0,
        end: this.#origins[at + sought.length - 1]?.end ?? 0,
      };
      if (this.#isEdge(span.start) && this.#isEdge(span.end)) found.push(this.#placed(span));
    }
    return found;
  }

  match(pattern: RegExp): Span[] {
    return [...this.text.matchAll(pattern)].map(({ 0: whole, index }) =>
      this.#placed({ start: index, end: index + whole.length }),
    );
  }

  /** The shortest stretch that holds most of a text's words, in any order, and their share of its letters. */
  findScattered(text: string): { span: Span; share: number } | undefined {
    const sought = new Set(
      wordsOf(text)
        .slice(0, MAX_SOUGHT_WORDS)
        .map(({ folded }) => folded),
    );
    const lengthOf = (words: Set<string>) => [...words].join("").length;
    const hits = wordsOf(this.text).filter(({ folded }) => sought.has(folded));
    let best: { span: Span; share: number } | undefined;
    for (const [index, { start }] of hits.entries()) {
      const seen = new Set<string>();
      let end = start;
      for (const hit of hits.slice(index, index + MAX_SPREAD * MAX_SOUGHT_WORDS)) {
        if (hit.end - start > text.length * MAX_SPREAD) break;
        if (!seen.has(hit.folded)) end = hit.end;
        seen.add(hit.folded);
      }
      const share = lengthOf(seen) / lengthOf(sought);
      const isTighter = share === best?.share && end - start < best.span.end - best.span.start;
      if (share > (best?.share ?? 0) || isTighter) best = { span: this.#placed({ start, end }), share };
    }
    return best;
  }

  #isEdge(index: number): boolean {
    const pair = [this.text.charAt(index - 1), this.text.charAt(index)];
    return !(pair.every((one) => LETTER.test(one)) || pair.every((one) => /\d/.test(one)));
  }

  #placed<Own extends Span>(span: Own): Own {
    return { ...span, start: span.start + this.#start, end: span.end + this.#start };
  }
}
