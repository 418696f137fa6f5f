import { type Branch, rule, sequence } from "../../../grammar/grammar.js";
import { BARE } from "./alphabets.js";
import { type Entry, LAST_RESORT, RARE, type Way, type WordWay } from "./ways.js";
import type { WordTree } from "./word-tree.js";

const MAX_HINTS = 16;

/** The likeliest names once more as literals, which are what a decoder asks the model about. They admit nothing new. */
export function hints(
  names: WordWay[],
  weigh: (way: Way, bonus: number) => number,
  bare: WordTree,
  inQuotes: () => WordTree,
): Branch[] {
  const likely: Required<Entry>[] = [];
  for (const way of names) {
    for (const { key, spelling, bonus } of way.entries) {
      if (spelling && weigh(way, bonus) > RARE) likely.push({ key, spelling, bonus: weigh(way, bonus) });
    }
  }
  likely.sort((left, right) => right.bonus - left.bonus);
  // Names that tie are all in or all out, since an arbitrary few would beat the others.
  const cutoff = likely[MAX_HINTS]?.bonus ?? -Infinity;

  const branches = new Map<string, Branch>();
  const hint = (text: string, node: () => WordTree, bonus: number) => {
    if (bonus > (branches.get(text)?.bonus ?? LAST_RESORT))
      branches.set(text, {
        grammar: sequence(
          text,
          rule(() => node().grammar),
        ),
        bonus,
      });
  };
  for (const { key, spelling, bonus } of likely.filter((each) => each.bonus > cutoff)) {
    if (!BARE.canSpell(key)) {
      hint(`"${spelling.replaceAll('"', '""')}`, () => inQuotes().after(key), bonus);
      continue;
    }
    hint(spelling, () => bare.after(key), bonus);
    // A decoder takes a token that only begins a literal for a bad split of it, but `count` is no part of `country`.
    const letters = /^[a-z]*/.exec(key)?.[0].length ?? 0;
    for (let length = 1; length < letters; length++) {
      const node = bare.after(key.slice(0, length));
      hint(spelling.slice(0, length), () => node, node.bonusOfBreak);
    }
  }
  return [...branches.values()];
}
