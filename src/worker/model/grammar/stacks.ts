import type { Range } from "../../../shared/json-schema/pattern-syntax.js";
import type { Grammar } from "./grammar.js";

/**
 * What remains to be matched along one reading of the text so far. `index` is the offset in a literal,
 * the next item of a sequence, or the count of a repeat. Equal stacks are the same object.
 */
export interface Stack {
  readonly id: number;
  readonly top: Grammar;
  readonly index: number;
  readonly below: Stack | undefined;
}

/** Stacks that wait for a character, each with the bonus it has gathered. `undefined` has matched it all. */
export type Readings = Map<Stack | undefined, number>;

/** The code points that a waiting stack takes next. */
export function expected({ top, index }: Stack): readonly Range[] {
  if (top.kind === "characters") return top.ranges;
  const codePoint = top.kind === "literal" ? top.text.codePointAt(index) : undefined;
  return codePoint === undefined ? [] : [[codePoint, codePoint]];
}

/** Nested unions whose branches begin alike double the readings at each level. Past this, later ones are dropped. */
const MAX_STACKS_PER_TOP = 1024;

/** Makes and steps the stacks of one match. */
export class Stacks {
  readonly #interned = new Map<Grammar, Map<string, Stack>>();
  #count = 0;

  push(top: Grammar, index: number, below: Stack | undefined): Stack {
    const siblings = this.#interned.get(top) ?? new Map<string, Stack>();
    this.#interned.set(top, siblings);
    const key = `${index} ${below?.id}`;
    const stack = siblings.get(key) ?? { id: this.#count++, top, index, below };
    siblings.set(key, stack);
    return stack;
  }

  /** The stack once it has taken `codePoint`, which it must expect. */
  after({ top, index, below }: Stack, codePoint: number): Stack | undefined {
    if (top.kind === "characters" && top.next) return this.push(top.next(codePoint), 0, below);
    const next = index + (codePoint > 0xffff ? 2 : 1);
    return top.kind === "literal" && next < top.text.length ? this.push(top, next, below) : below;
  }

  /** Follows every path that takes no character, and keeps the best bonus for each stack reached. */
  expand(starts: Iterable<[Stack | undefined, number]>): Readings {
    const readings: Readings = new Map();
    const visited: Readings = new Map();
    const counts = new Map<Grammar, number>();
    const queue = [...starts];
    for (const [stack, bonus] of queue) {
      if (bonus <= (visited.get(stack) ?? -Infinity)) continue;
      visited.set(stack, bonus);
      if (!stack) {
        readings.set(stack, bonus);
        continue;
      }
      const { top, index, below } = stack;
      const count = (counts.get(top) ?? 0) + 1;
      counts.set(top, count);
      if (count > MAX_STACKS_PER_TOP) continue;
      switch (top.kind) {
        case "rule":
          queue.push([this.push(top.resolve(), 0, below), bonus]);
          break;
        case "choice":
          for (const branch of top.branches)
            queue.push([this.push(branch.grammar, 0, below), bonus + branch.bonus]);
          break;
        case "sequence": {
          const item = top.items[index];
          const rest = index + 1 < top.items.length ? this.push(top, index + 1, below) : below;
          queue.push([item ? this.push(item, 0, rest) : below, bonus]);
          break;
        }
        case "repeat": {
          // With no upper bound, counts past the minimum are alike, and so share their stacks.
          const counted = top.max === Infinity ? Math.min(index + 1, top.min) : index + 1;
          if (index < top.max) queue.push([this.push(top.item, 0, this.push(top, counted, below)), bonus]);
          if (index >= top.min) queue.push([below, bonus]);
          break;
        }
        default:
          readings.set(stack, bonus);
      }
    }
    return readings;
  }
}
