import { isCapitalized, isFunctionWord, singular, type Word, wordsOf } from "./words.js";

/** A place where a request names a known value. */
export interface Mention {
  value: string;
  start: number;
  end: number;
  /** True for the same words but for case, punctuation and plurals. False for a likely relative, as "UK" is. */
  same: boolean;
}

const MAX_WORDS = 16;
const NO_VALUES: readonly string[] = [];
/** Among more values than this, almost any initials stand for one. */
const MAX_ABBREVIATED = 300;
const ADJECTIVE_ENDINGS = /(ian|an|ese|ish|i)$/;

function keyOf(words: readonly Word[]): string {
  return singular(words.map(({ folded }) => folded).join(""));
}

function initialsOf(words: readonly Word[]): string {
  return words.flatMap((word) => (isFunctionWord(word) ? [] : word.text.charAt(0))).join("");
}

function add(index: Map<string, string[]>, key: string, value: string): void {
  const values = index.get(key) ?? [];
  if (!values.includes(value)) values.push(value);
  index.set(key, values);
}

/** The values that a field is known to take, indexed so that the cost of a search is the request's length. */
export class KnownValues {
  readonly #byKey = new Map<string, string[]>();
  readonly #byRoot = new Map<string, string[]>();
  readonly #byInitials = new Map<string, string[]>();
  readonly #values: ReadonlySet<string>;

  constructor(values: readonly string[]) {
    this.#values = new Set(values);
    for (const value of this.#values) {
      const words = wordsOf(value);
      const key = keyOf(words);
      add(this.#byKey, key, value);
      const [first, ...rest] = words;
      if (first?.folded === "the" && !rest.every(isFunctionWord)) add(this.#byKey, keyOf(rest), value);
      if (words.length === 1 && key.length > 4) add(this.#byRoot, key.replace(/[aeoy]$/, ""), value);
      if (this.size > MAX_ABBREVIATED) continue;
      // "US" is as likely a spelling of "USA" as "United States" is.
      const abbreviations = /^\p{Lu}{2,5}$/u.test(value) ? [value, value.slice(0, -1)] : [initialsOf(words)];
      for (const initials of abbreviations)
        if (/^\p{Lu}{2,}$/u.test(initials)) add(this.#byInitials, initials, value);
    }
  }

  get size(): number {
    return this.#values.size;
  }

  has(value: string): boolean {
    return this.#values.has(value);
  }

  mentionsIn(text: string, words: readonly Word[]): Mention[] {
    const mentions: Mention[] = [];
    for (const run of runsOf(words)) {
      const { start, end } = run;
      const same = this.#spelledBy(run, text);
      for (const value of same.length > 0 ? same : this.#relatedTo(run)) {
        const repeated = mentions.some((other) => other.value === value && other.end > start && other.same);
        if (!repeated) mentions.push({ value, start, end, same: same.length > 0 });
      }
    }
    return mentions;
  }

  #spelledBy({ key, start, end, isPlain, isOpening }: Run, text: string): readonly string[] {
    const values = this.#byKey.get(key);
    if (!values) return NO_VALUES;
    const written = text.slice(start, end);
    if (values.includes(written) && !(isOpening && isPlain)) return [written];
    // "in" is no mention of the state IN, nor "who" of a song.
    return isPlain ? NO_VALUES : values;
  }

  #relatedTo({ initials, isWord, roots }: Run): readonly string[] {
    if (initials === undefined) return NO_VALUES;
    const abbreviated = this.#byInitials.get(initials) ?? [];
    if (!isWord) return abbreviated.filter((value) => value.startsWith(initials));
    return [...new Set([...abbreviated, ...roots.flatMap((root) => this.#byRoot.get(root) ?? [])])];
  }
}

/** Some consecutive words of a text, as every set of values looks them up. */
interface Run {
  key: string;
  start: number;
  end: number;
  isWord: boolean;
  /** Whether it is the text's first word. */
  isOpening: boolean;
  /** Whether it has only function words. */
  isPlain: boolean;
  /** A word as it stands, or the initials of a name. */
  initials: string | undefined;
  roots: string[];
}

/** A request is searched for the values of every field of every tool. */
const runsByText = new WeakMap<readonly Word[], Run[]>();

function runsOf(words: readonly Word[]): Run[] {
  const runs =
    runsByText.get(words) ??
    words.flatMap((first, index) =>
      words.slice(index, index + MAX_WORDS).map((last, more): Run => {
        const run = words.slice(index, index + more + 1);
        const [key, isWord] = [keyOf(run), more === 0];
        const isName = [first, last].every((word) => isCapitalized(word) && !isFunctionWord(word));
        // "German" is the root of "Germany" as it stands, but "Austria" is not an adjective of anything.
        const isAdjective = isWord && ADJECTIVE_ENDINGS.test(key);
        return {
          key,
          start: first.start,
          end: last.end,
          isWord,
          isOpening: isWord && index === 0,
          isPlain: run.every(isFunctionWord),
          initials: isWord ? first.text : isName ? initialsOf(run) : undefined,
          roots: isAdjective ? [key, key.replace(ADJECTIVE_ENDINGS, ""), key.replace(/an$/, "")] : [],
        };
      }),
    );
  runsByText.set(words, runs);
  return runs;
}
