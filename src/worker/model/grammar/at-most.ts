import { choice, EMPTY, type Grammar, lazy, NEVER, repeat, sequence } from "./grammar.js";
import { lengthsOf } from "./pattern.js";

/** What is left to write: `next`, and then the rest. The same parts give the same object. */
class Remainder {
  readonly shortest: number;
  readonly byRoom = new Map<number, Grammar>();
  readonly #longer = new Map<Grammar, Remainder>();

  constructor(
    readonly next?: Grammar,
    readonly rest?: Remainder,
  ) {
    this.shortest = next && rest ? lengthsOf(next)[0] + rest.shortest : 0;
  }

  after(part: Grammar): Remainder {
    const longer = this.#longer.get(part) ?? new Remainder(part, this);
    this.#longer.set(part, longer);
    return longer;
  }
}

/**
 * The texts of a pattern's grammar that have at most `max` characters. Room is always left for the shortest way to
 * end, so there is no dead end. Only the paths that a text takes are built.
 */
export function atMost(grammar: Grammar, max: number): Grammar {
  if (lengthsOf(grammar)[1] <= max || repeatsNothing(grammar)) return grammar;
  const shortened = new Map<Grammar, Grammar>();

  const onward = (remainder: Remainder, room: number): Grammar => {
    if (remainder.shortest > room) return NEVER;
    const known = remainder.byRoom.get(room) ?? expand(remainder, room);
    remainder.byRoom.set(room, known);
    return known;
  };

  const expand = ({ next, rest }: Remainder, room: number): Grammar => {
    if (!next || !rest) return EMPTY;
    if (next.kind === "choice")
      return choice(next.branches.map((each) => onward(rest.after(each.grammar), room)));
    if (next.kind === "sequence")
      return onward(
        next.items.reduceRight((later, item) => later.after(item), rest),
        room,
      );
    if (next.kind !== "repeat")
      return sequence(
        next,
        lazy(() => onward(rest, room - lengthsOf(next)[0])),
      );
    const { item, min, max: most } = next;
    const isSame = min === 0 && most === Infinity;
    const fewer = shortened.get(next) ?? (isSame ? next : repeat(item, Math.max(0, min - 1), most - 1));
    shortened.set(next, fewer);
    return choice([min === 0 ? onward(rest, room) : NEVER, onward(rest.after(fewer).after(item), room)]);
  };

  return onward(new Remainder().after(grammar), max);
}

/** Such as `(a?)*`, which can go round without using any room. */
function repeatsNothing(grammar: Grammar): boolean {
  if (grammar.kind === "sequence") return grammar.items.some(repeatsNothing);
  if (grammar.kind === "choice") return grammar.branches.some((branch) => repeatsNothing(branch.grammar));
  if (grammar.kind !== "repeat") return false;
  return (grammar.max > 1 && lengthsOf(grammar.item)[0] === 0) || repeatsNothing(grammar.item);
}
