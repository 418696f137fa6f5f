import type { Range } from "../../../shared/json-schema/pattern-syntax.js";

export interface Branch {
  grammar: Grammar;
  /** How much to favour this branch over the others of its choice, in nats. */
  bonus: number;
}

/** A set of texts, some of them preferred. Build one with the functions below. */
export type Grammar =
  | { kind: "literal"; text: string }
  | { kind: "characters"; ranges: readonly Range[]; next?: (codePoint: number) => Grammar }
  | { kind: "sequence"; items: readonly Grammar[] }
  | { kind: "choice"; branches: readonly Branch[] }
  | { kind: "repeat"; item: Grammar; min: number; max: number }
  | { kind: "rule"; resolve(): Grammar };

/** Matches the empty text. */
export const EMPTY: Grammar = { kind: "sequence", items: [] };

/** Matches no text. The constructors prune it, so that a decoder is not led into a dead end. */
export const NEVER: Grammar = { kind: "choice", branches: [] };

export function literal(text: string): Grammar {
  return text === "" ? EMPTY : { kind: "literal", text };
}

export function characters(...ranges: Range[]): Grammar {
  return { kind: "characters", ranges };
}

/** One character, and then a grammar that depends on which it was. `next` gives the same object for the same one. */
export function dependent(ranges: readonly Range[], next: (codePoint: number) => Grammar): Grammar {
  return { kind: "characters", ranges, next };
}

export function sequence(...parts: (Grammar | string)[]): Grammar {
  const items = parts.map((part) => (typeof part === "string" ? literal(part) : part));
  return items.includes(NEVER) ? NEVER : { kind: "sequence", items };
}

/**
 * Bonuses are shifted so that the best is zero. Otherwise reaching a choice would itself be rewarded,
 * and an array of preferred values would never want to end.
 */
export function weightedChoice(candidates: readonly Branch[]): Grammar {
  const branches = candidates.filter(({ grammar }) => grammar !== NEVER);
  if (branches.length <= 1) return branches[0]?.grammar ?? NEVER;
  const best = branches.reduce((most, { bonus }) => Math.max(most, bonus), -Infinity);
  return {
    kind: "choice",
    branches: branches.map(({ grammar, bonus }) => ({ grammar, bonus: bonus - best })),
  };
}

export function choice(options: readonly Grammar[]): Grammar {
  return weightedChoice(options.map((grammar) => ({ grammar, bonus: 0 })));
}

export function optional(grammar: Grammar): Grammar {
  return choice([grammar, EMPTY]);
}

/** Counted rather than unrolled, so a bound of 65,536 costs no more than a bound of 2. */
export function repeat(item: Grammar, min = 0, max = Infinity): Grammar {
  if (min > max) return NEVER;
  if (item === NEVER || max === 0) return min === 0 ? EMPTY : NEVER;
  return { kind: "repeat", item, min, max };
}

/** Stands for a grammar that is not built yet, which is how one refers to itself. */
export function rule(resolve: () => Grammar): Grammar {
  return { kind: "rule", resolve };
}

/** Builds a grammar when it is first needed, and once. */
export function lazy(build: () => Grammar): Grammar {
  let built: Grammar | undefined;
  return rule(() => {
    built ??= build();
    return built;
  });
}
