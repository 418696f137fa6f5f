import type { Range } from "../../../shared/json-schema/pattern-syntax.js";
import type { Grammar } from "./grammar.js";

/** Where some more text leads, and what it costs in nats against the most preferred way on: 0 or less. */
export interface Move {
  position: Position;
  bonus: number;
}

/** Enough text to tell which token it starts with. */
const CONTINUATION_LENGTH = 6;
/** Ends the forced text of a grammar that recurses with no way out. */
const MAX_FORCED_LENGTH = 4096;

interface Match {
  stacks: Stacks;
  positions: Map<string, Position>;
}

/** Nested unions whose branches begin alike double the readings at each level. Past this, later ones are dropped. */
const MAX_STACKS_PER_TOP = 1024;

const BY_LENGTH: readonly Range[] = [
  [0, 0x7f],
  [0x80, 0x7ff],
  [0x800, 0xffff],
  [0x10000, 0x10ffff],
];

export function startOf(grammar: Grammar): Position {
  const stacks = new Stacks();
  const readings = stacks.expand([[stacks.push(grammar, 0, undefined), 0]]);
  return new Position({ stacks, positions: new Map() }, readings, []);
}

/** A point in a text that a grammar admits. It never changes, so any number of tokens can be tried from it. */
export class Position {
  readonly #moves = new Map<number, Move | undefined>();

  constructor(
    private readonly match: Match,
    private readonly readings: Readings,
    /** The bytes of a character that a token began and did not finish. */
    private readonly pending: readonly number[],
  ) {}

  /** Whether the text may end here. */
  get complete(): boolean {
    return this.readings.has(undefined);
  }

  /** Whether the text must end here. */
  get finished(): boolean {
    return this.complete && this.readings.size === 1;
  }

  /** The bonus of the least preferred way on. */
  get worstBonus(): number {
    return [...this.readings.values()].reduce((least, bonus) => Math.min(least, bonus), 0);
  }

  /** The bonus of the best way on that is not spelled out, such as any text. */
  get openBonus(): number {
    let best = -Infinity;
    for (const [stack, bonus] of this.readings) {
      const isOpen =
        stack?.top.kind === "characters" && stack.top.ranges.some(([first, last]) => first < last);
      if (isOpen) best = Math.max(best, bonus);
    }
    return best;
  }

  /** Undefined when the grammar does not admit these UTF-8 bytes here. */
  advance(bytes: Iterable<number>): Move | undefined {
    let position: Position = this;
    let bonus = 0;
    for (const byte of bytes) {
      if (!position.#moves.has(byte)) position.#moves.set(byte, position.#take(byte));
      const move = position.#moves.get(byte);
      if (!move) return undefined;
      position = move.position;
      bonus += move.bonus;
    }
    return { position, bonus };
  }

  /** The text that must come next, and the position after it. */
  forced(): { text: string; position: Position } {
    const encoder = new TextEncoder();
    let position: Position = this;
    let text = "";
    while (text.length < MAX_FORCED_LENGTH) {
      const character = position.#onlyCharacter();
      const move = character && position.advance(encoder.encode(character));
      if (!move) break;
      text += character;
      position = move.position;
    }
    return { text, position };
  }

  /** How each way on that is spelled out in the grammar begins, with its bonus. */
  continuations(): Map<string, number> {
    const found = new Map<string, number>();
    const follow = (readings: Readings, before: string) => {
      for (const [stack, bonus] of readings) {
        const rest = stack?.top.kind === "literal" ? stack.top.text.slice(stack.index) : "";
        const text = before + rest;
        if (rest !== "" && text.length < CONTINUATION_LENGTH) {
          follow(this.match.stacks.expand([[stack?.below, bonus]]), text);
        } else if (text !== "") {
          found.set(text, Math.max(bonus, found.get(text) ?? -Infinity));
        }
      }
    };
    if (this.pending.length === 0) follow(this.readings, "");
    return found;
  }

  #onlyCharacter(): string | undefined {
    if (this.pending.length > 0) return undefined;
    let only: number | undefined;
    for (const stack of this.readings.keys()) {
      if (!stack) return undefined;
      for (const [first, last] of expected(stack)) {
        only ??= first;
        if (first !== only || last !== only) return undefined;
      }
    }
    return only === undefined ? undefined : String.fromCodePoint(only);
  }

  #take(byte: number): Move | undefined {
    const bytes = [...this.pending, byte];
    const character = readCharacter(bytes);
    if (!character) return undefined;
    const survivors = this.#expecting(character.range);
    if (!character.whole) return this.#moveTo(new Map(survivors), bytes);
    const { stacks } = this.match;
    const [codePoint] = character.range;
    return this.#moveTo(
      stacks.expand(survivors.map(([stack, bonus]) => [stacks.after(stack, codePoint), bonus])),
      [],
    );
  }

  #expecting([low, high]: Range): [Stack, number][] {
    const survivors: [Stack, number][] = [];
    for (const [stack, bonus] of this.readings) {
      if (stack && expected(stack).some(([first, last]) => first <= high && low <= last))
        survivors.push([stack, bonus]);
    }
    return survivors;
  }

  // Bonuses are kept relative to the best, so that equal positions meet and share their moves.
  #moveTo(readings: Readings, pending: number[]): Move | undefined {
    if (readings.size === 0) return undefined;
    const best = [...readings.values()].reduce((most, bonus) => Math.max(most, bonus));
    const relative = [...readings].map(([stack, bonus]) => [stack, bonus - best] as const);
    const key = `${pending}|${relative.map(([stack, bonus]) => `${stack?.id}:${bonus}`)}`;
    const position = this.match.positions.get(key) ?? new Position(this.match, new Map(relative), pending);
    this.match.positions.set(key, position);
    return { position, bonus: best };
  }
}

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

/** Makes and steps the stacks of one match. */
class Stacks {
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

/** The code points whose UTF-8 begins with `bytes`, and whether that is all of it. Undefined if none does. */
function readCharacter(bytes: readonly number[]): { range: Range; whole: boolean } | undefined {
  const lead = bytes[0] ?? 0xff;
  const length = lead < 0x80 ? 1 : lead < 0xc0 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : lead < 0xf8 ? 4 : 0;
  const bounds = BY_LENGTH[length - 1];
  if (!bounds) return undefined;
  let bits = length === 1 ? lead : lead & (0x7f >> length);
  for (const byte of bytes.slice(1)) {
    if (byte >> 6 !== 0b10) return undefined;
    bits = (bits << 6) | (byte & 0x3f);
  }
  const missing = 6 * (length - bytes.length);
  const first = Math.max(bounds[0], bits << missing);
  const last = Math.min(bounds[1], ((bits + 1) << missing) - 1);
  const surrogate = first >= 0xd800 && last <= 0xdfff;
  return first > last || surrogate ? undefined : { range: [first, last], whole: missing === 0 };
}
