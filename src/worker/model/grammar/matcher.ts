import type { Range } from "../../../shared/json-schema/pattern-syntax.js";
import type { Grammar } from "./grammar.js";
import { expected, type Readings, type Stack, Stacks } from "./stacks.js";
import { readCharacter } from "./utf8.js";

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
