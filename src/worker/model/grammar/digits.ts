import { characters, choice, EMPTY, type Grammar, NEVER, repeat, sequence } from "./grammar.js";

/** A bound on the digits after the point, which has no zeros at its end. */
export interface Edge {
  digits: string;
  exclusive: boolean;
}

export const DIGIT = digits(0, 9);
const ZEROS = repeat(digits(0, 0));

export function hasZero(from: Edge | undefined, to: Edge | undefined): boolean {
  return (!from || (from.digits === "" && !from.exclusive)) && (to?.digits !== "" || !to.exclusive);
}

/** One or more digits that, after a point, lie between the edges. */
export function fractions(from: Edge | undefined, to: Edge | undefined): Grammar {
  if (to?.digits === "") return hasZero(from, to) ? repeat(digits(0, 0), 1) : NEVER;
  if (!to && !from?.digits)
    return from?.exclusive ? sequence(ZEROS, digits(1, 9), repeat(DIGIT)) : repeat(DIGIT, 1);
  const rest = (edge?: Edge) => edge && { ...edge, digits: edge.digits.slice(1) };
  const startingWith = (digit: number, lower?: Edge, upper?: Edge) =>
    sequence(digits(digit, digit), choice([hasZero(lower, upper) ? EMPTY : NEVER, fractions(lower, upper)]));
  const [least, most] = [from ? Number(from.digits[0] ?? 0) : -1, to ? Number(to.digits[0]) : 10];
  if (least === most) return startingWith(least, rest(from), rest(to));
  return choice([
    from ? startingWith(least, rest(from)) : NEVER,
    sequence(digits(least + 1, most - 1), repeat(DIGIT)),
    to ? startingWith(most, undefined, rest(to)) : NEVER,
  ]);
}

/** The whole numbers from `first`, which is 0 or more, to `last`. */
export function wholes(first: number, last: number): Grammar {
  if (first > last) return NEVER;
  const [from, to] = [String(first), String(last)];
  if (last !== Infinity && from.length === to.length) return sameLength(from, to);
  const mostDigits = last === Infinity ? Infinity : to.length - 1;
  return choice([
    sameLength(from, "9".repeat(from.length)),
    sequence(digits(1, 9), repeat(DIGIT, from.length, mostDigits - 1)),
    last === Infinity ? NEVER : sameLength("1".padEnd(to.length, "0"), to),
  ]);
}

function sameLength(from: string, to: string): Grammar {
  if (from === "") return EMPTY;
  const [least, most, others] = [Number(from[0]), Number(to[0]), from.length - 1];
  if (least === most) return sequence(digits(least, least), sameLength(from.slice(1), to.slice(1)));
  const [isLowCut, isHighCut] = [/[^0]/.test(from.slice(1)), /[^9]/.test(to.slice(1))];
  return choice([
    isLowCut ? sequence(digits(least, least), sameLength(from.slice(1), "9".repeat(others))) : NEVER,
    sequence(digits(least + Number(isLowCut), most - Number(isHighCut)), repeat(DIGIT, others, others)),
    isHighCut ? sequence(digits(most, most), sameLength("0".repeat(others), to.slice(1))) : NEVER,
  ]);
}

export function digits(least: number, most: number): Grammar {
  return least > most ? NEVER : characters([0x30 + least, 0x30 + most]);
}
