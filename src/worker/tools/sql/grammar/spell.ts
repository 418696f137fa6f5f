import {
  type Branch,
  characters,
  EMPTY,
  type Grammar,
  lazy,
  repeat,
  rule,
  sequence,
  weightedChoice,
} from "../../../grammar/grammar.js";
import { type Alphabet, BARE, DOUBLE_QUOTES, OTHER_QUOTES, oneCharacter } from "./alphabets.js";
import { hints } from "./hints.js";
import { highest, LAST_RESORT, RARE, UNCOMMON, type Way, type WordWay } from "./ways.js";
import { type Candidate, WordTree } from "./word-tree.js";

const LAYOUT = repeat(characters([9, 10], [13, 13], [32, 32]), 1, 40);

/** The lean toward closing: slight in a statement of usual length, and never past what a sure model overrules. */
function closingBonus(tokens: number): number {
  return Math.min(-RARE, Math.max(0.5, (tokens - 30) / 20));
}

/**
 * The grammar of the text that takes one of these ways, with the space before it. `previous` is the symbol
 * before it, or "word" for any other token, and `tokens` counts those written.
 */
export function spell(ways: Way[], previous = "", tokens = 0): Grammar {
  const lifted = (way: Way) => way.bonus + (way.closes ? closingBonus(tokens) : 0);
  const peak = (way: Way) =>
    lifted(way) + ("entries" in way ? Math.max(highest(way.entries), way.other?.(1) ?? -Infinity) : 0);
  const peaks = new Map(ways.map((way) => [way, peak(way)]));
  const best = Math.max(...peaks.values());
  const weigh = (way: Way, bonus = 0) => Math.max(LAST_RESORT, lifted(way) + bonus - best);
  const bonusOf = (some: Way[]) =>
    some.length === 0 ? -Infinity : Math.max(LAST_RESORT, ...some.map((way) => (peaks.get(way) ?? 0) - best));

  const tree = (some: WordWay[], alphabet: Alphabet, admits = (_key: string) => true) => {
    const candidates: Candidate[] = [];
    for (const way of some) {
      for (const { key, bonus } of way.entries) {
        if (admits(key) && (way.kind !== "name" || alphabet.canSpell(key)))
          candidates.push({ way, key, rest: key, bonus: weigh(way, bonus) });
      }
    }
    const open = some.flatMap((way) => {
      const { other } = way;
      return other ? { way, bonusAt: (length: number) => weigh(way, other(length)) } : [];
    });
    const onward = (next: Way[], key: string) =>
      spell(next, some[0]?.kind === "symbol" ? key : "word", tokens + 1);
    const bonus = Math.max(highest(candidates), ...open.map(({ bonusAt }) => bonusAt(1)));
    return { root: new WordTree({ alphabet, open, spell: onward }, candidates), bonus };
  };
  const ofKind = (...kinds: WordWay["kind"][]) =>
    ways.filter((way): way is WordWay => kinds.some((kind) => kind === way.kind));
  const symbols = (admits: (key: string) => boolean): Branch => {
    const { root, bonus } = tree(ofKind("symbol"), BARE, admits);
    return { grammar: root.grammar, bonus };
  };

  const wordy = ways.filter(({ kind }) => kind !== "symbol" && kind !== "end");
  const words: Branch = {
    bonus: bonusOf(wordy),
    grammar: lazy(() => {
      const names = ofKind("name");
      const bare = tree(ofKind("keyword", "name"), BARE);
      const quoted = (alphabet: Alphabet, cost: number) => {
        let built: WordTree | undefined;
        const root = () => {
          built ??= tree(names, alphabet).root;
          return built;
        };
        const canSpell = (way: WordWay) => way.other || way.entries.some(({ key }) => alphabet.canSpell(key));
        const grammar = sequence(
          oneCharacter(alphabet.open),
          rule(() => root().grammar),
        );
        return { root, grammar, bonus: bonusOf(names.filter(canSpell)) + cost };
      };
      const inQuotes = quoted(DOUBLE_QUOTES, 0);
      return anyOf([
        { grammar: bare.root.grammar, bonus: bare.bonus },
        inQuotes,
        ...OTHER_QUOTES.map((alphabet) => quoted(alphabet, UNCOMMON)),
        ...hints(names, weigh, bare.root, inQuotes.root),
        ...wordy.flatMap((way) =>
          way.kind === "value"
            ? {
                grammar: sequence(
                  way.grammar,
                  lazy(() => spell(way.next(), "word", tokens + 1)),
                ),
                bonus: weigh(way),
              }
            : [],
        ),
      ]);
    }),
  };

  // Two minus signs in a row would start a comment.
  const touching = [
    symbols((key) => !(previous === "-" && key === "-")),
    ...(previous === "word" ? [] : [words]),
  ];
  const ending = { grammar: EMPTY, bonus: bonusOf(ways.filter(({ kind }) => kind === "end")) };
  if (previous === "" || previous === ".") return anyOf(touching);

  const apart = ways.filter(
    (way) => way.kind !== "end" && !(way.kind === "symbol" && way.entries[0]?.key === "."),
  );
  const afterSpace = lazy(() => anyOf([symbols((key) => key !== "."), words]));
  return anyOf([
    ...touching,
    ending,
    { grammar: sequence(" ", afterSpace), bonus: bonusOf(apart) },
    { grammar: sequence(LAYOUT, afterSpace), bonus: bonusOf(apart) + UNCOMMON },
  ]);
}

function anyOf(branches: Branch[]): Grammar {
  const present = branches.filter(({ bonus }) => bonus > -Infinity);
  return weightedChoice(
    present.map(({ grammar, bonus }) => ({ grammar, bonus: Math.max(LAST_RESORT, bonus) })),
  );
}
