import {
  type Branch,
  dependent,
  type Grammar,
  lazy,
  type Range,
  sequence,
  weightedChoice,
} from "../../../grammar/grammar.js";
import { isReserved, lowerAscii } from "../names.js";
import { type Alphabet, BARE, oneCharacter, rangesOf } from "./alphabets.js";
import { highest, shift, type Way, type WordWay } from "./ways.js";

export interface Candidate {
  way: WordWay;
  key: string;
  /** The part of the key that is still to be written. */
  rest: string;
  bonus: number;
}

/** What the nodes of one tree share. */
export interface Words {
  alphabet: Alphabet;
  /** The ways that admit names of the model's own, each with its bonus by length. */
  open: { way: WordWay; bonusAt(length: number): number }[];
  spell(ways: Way[], key: string): Grammar;
}

/**
 * The words that may come next, as a tree of their characters that grows as it is read. So a matcher holds
 * a few readings, however many names there are.
 */
export class WordTree {
  #groups: Map<string, Candidate[]> | undefined;
  #children: Map<string, WordTree> | undefined;
  readonly grammar = lazy(() => weightedChoice([...this.#longer(), ...this.#ending()]));

  constructor(
    private readonly words: Words,
    private readonly candidates: readonly Candidate[],
    private readonly written = "",
  ) {}

  /** The node after more characters of a key. */
  after(text: string): WordTree {
    return [...text].reduce<WordTree>((node, character) => node.#child(character), this);
  }

  /** The bonus of the best word whose letters end here, as those of `t` and `t1` do after one. */
  get bonusOfBreak(): number {
    return Math.max(
      highest(this.candidates.filter(({ rest }) => !/^[a-z]/.test(rest))),
      ...this.words.open.map(({ bonusAt }) => bonusAt(this.written.length)),
    );
  }

  #child(character: string): WordTree {
    this.#children ??= new Map();
    const known = this.#children.get(character);
    if (known) return known;
    const candidates = this.#taking(character).map(({ way, key, rest, bonus }) => ({
      way,
      key,
      rest: rest.slice(firstOf(rest).length),
      bonus,
    }));
    const child = new WordTree(this.words, candidates, this.written + character);
    this.#children.set(character, child);
    return child;
  }

  #grouped(): Map<string, Candidate[]> {
    if (this.#groups) return this.#groups;
    this.#groups = new Map();
    for (const candidate of this.candidates) {
      const character = firstOf(candidate.rest);
      const group = this.#groups.get(character);
      if (group) group.push(candidate);
      else this.#groups.set(character, [candidate]);
    }
    return this.#groups;
  }

  #taking(character: string): Candidate[] {
    return this.#grouped().get(character) ?? [];
  }

  #longer(): Branch[] {
    const { alphabet, open } = this.words;
    const ownBonus = Math.max(...open.map(({ bonusAt }) => bonusAt(this.written.length + 1)));
    const next = (codePoint: number) => this.#child(lowerAscii(String.fromCodePoint(codePoint))).grammar;
    const byBonus = new Map<number, Range[]>();
    for (const [character, candidates] of this.#grouped()) {
      if (character === "" || character === alphabet.close) continue;
      const bonus = highest(candidates);
      byBonus.set(bonus, [...(byBonus.get(bonus) ?? []), ...rangesOf(character)]);
    }
    const branches = [...byBonus].map(([bonus, ranges]) => ({ grammar: dependent(ranges, next), bonus }));
    if (open.length > 0)
      branches.push({
        grammar: dependent(this.written ? alphabet.later : alphabet.first, next),
        bonus: ownBonus,
      });

    const { close } = alphabet;
    const bonus =
      close && close === alphabet.open ? Math.max(ownBonus, highest(this.#taking(close))) : -Infinity;
    if (bonus === -Infinity) return branches;
    return [...branches, { grammar: sequence(oneCharacter(close), dependent(rangesOf(close), next)), bonus }];
  }

  /** Where the word may end here: every meaning that it can have, each keeping its lead over the others. */
  #ending(): Branch[] {
    const { written } = this;
    const { alphabet, open, spell } = this.words;
    const meanings: Omit<Candidate, "rest">[] = [];
    for (const candidate of this.#taking("").toSorted((left, right) => right.bonus - left.bonus)) {
      if (!meanings.some(({ way }) => way === candidate.way)) meanings.push(candidate);
    }
    if (written !== "" && !(alphabet === BARE && isReserved(written))) {
      for (const { way, bonusAt } of open) {
        if (!meanings.some((meaning) => meaning.way === way))
          meanings.push({ way, key: written, bonus: bonusAt(written.length) });
      }
    }
    const live = meanings
      .map(({ way, key, bonus }) => ({ ways: way.next(key), bonus }))
      .filter(({ ways }) => ways.length > 0);
    if (live.length === 0) return [];
    // Ways are preferred only among those of their own meaning.
    const onward = live.flatMap(({ ways, bonus }) =>
      live.length > 1 ? shift(ways, bonus - highest(ways)) : ways,
    );
    const grammar = lazy(() => spell(onward, written));
    return [
      {
        grammar: alphabet.close ? sequence(oneCharacter(alphabet.close), grammar) : grammar,
        bonus: highest(live),
      },
    ];
  }
}

function firstOf(text: string): string {
  return text.slice(0, (text.codePointAt(0) ?? 0) > 0xffff ? 2 : 1);
}
