// Sets of characters as other dialects of regular expressions name them, written as JavaScript's.
import { complement, nativeRegExp, parsePattern, type Range, rangesOf } from "./pattern-syntax.js";

/** In ASCII, as all but Ruby read them. */
const POSIX = new Map(
  Object.entries({
    alnum: "0-9A-Za-z",
    alpha: "A-Za-z",
    ascii: "\\x00-\\x7f",
    blank: "\\t ",
    cntrl: "\\x00-\\x1f\\x7f",
    digit: "0-9",
    graph: "!-~",
    lower: "a-z",
    print: " -~",
    punct: "!-/:-@\\[-`{-~",
    space: "\\t-\\r ",
    upper: "A-Z",
    word: "\\w",
    xdigit: "0-9A-Fa-f",
  }),
);
const BLOCKS = new Map(Object.entries({ basiclatin: "\\x00-\\x7f", latin1supplement: "\\x80-\\xff" }));
const ONE_CASE = /^(L[ult]|(Upper|Lower)(case(_Letter)?)?)$/;
const LAST_CASED = 0x1e943;

export function posixClass(name: string, ignoresCase: boolean): string {
  const members = POSIX.get(ignoresCase && /^(lower|upper)$/.test(name) ? "alpha" : name);
  if (!members) throw new Error(`[:${name}:] is no POSIX class`);
  return `[${members}]`;
}

/** What `\p{name}` matches. A name that JavaScript knows has JavaScript's meaning. */
export function property(name: string, ignoresCase: boolean): string {
  const bare = name.replace(/^Is(?=[A-Z])/, "").replace(/^L&$/, "LC");
  if (ignoresCase && ONE_CASE.test(bare)) return "\\p{LC}";
  if (isProperty(bare)) return `\\p{${bare}}`;
  const folded = bare.replace(/^In(?=[A-Z])|[ _-]/g, "").toLowerCase();
  // With Is before it, Java means all of Unicode.
  const members = BLOCKS.get(folded) ?? (bare === name ? POSIX.get(folded) : undefined);
  if (members) return `[${members}]`;
  const titled = bare
    .replace(/^(script|sc|general_category|gc)=/i, "")
    .toLowerCase()
    .replace(/(^|_)[a-z]/g, (start) => start.toUpperCase());
  const known = [
    titled,
    `Script=${titled}`,
    folded,
    titled.replace("space", "_Space"),
    `${titled}_Letter`,
  ].find(isProperty);
  if (!known) throw new Error(`\\p{${name}} is no category or script of Unicode: list its characters`);
  return `\\p{${known}}`;
}

function isProperty(name: string): boolean {
  return /^[\w=]+$/.test(name) && nativeRegExp(`\\p{${name}}`).unicode;
}

export function character(point: number, isInClass = false): string {
  const text = String.fromCodePoint(point);
  if ((isInClass ? /[\\\]^[-]/ : /[$()*+.?[\\\]^{|}]/).test(text)) return `\\${text}`;
  return /[ -~\p{L}\p{N}]/u.test(text) ? text : `\\u{${point.toString(16)}}`;
}

export function classOf(ranges: readonly Range[]): string {
  const spelled = complement(complement(ranges)).map(([first, last]) =>
    first === last ? character(first, true) : `${character(first, true)}-${character(last, true)}`,
  );
  return `[${spelled.join("")}]`;
}

let otherCases: Map<number, number[]> | undefined;

/** No letter of ASCII is paired with one outside it, such as the Kelvin sign. */
function listOtherCases(): Map<number, number[]> {
  const cases = new Map<number, number[]>();
  for (let point = 0; point <= LAST_CASED; point++) {
    const letter = String.fromCodePoint(point);
    if (!/\p{CWCM}/u.test(letter)) continue;
    const others = [letter.toLowerCase(), letter.toUpperCase(), letter.toUpperCase().toLowerCase()]
      .flatMap((other) => ([...other].length === 1 ? (other.codePointAt(0) ?? []) : []))
      .filter((other) => other !== point && other < 0x80 === point < 0x80);
    cases.set(point, others);
  }
  return cases;
}

/** With each letter in its other case too. */
export function inEitherCase(ranges: readonly Range[]): Range[] {
  otherCases ??= listOtherCases();
  const merged = complement(complement(ranges));
  const others: number[] = [];
  for (const [first, last] of merged) {
    const points =
      last - first < otherCases.size
        ? Array.from({ length: last - first + 1 }, (_, index) => first + index)
        : otherCases.keys();
    for (const point of points)
      if (first <= point && point <= last) others.push(...(otherCases.get(point) ?? []));
  }
  return [...merged, ...others.map((other): Range => [other, other])];
}

// Each of these takes and gives patterns that match one character. A lookahead does what a class cannot.

export function union(sets: string[]): string {
  const members = sets.map((set) => (set.startsWith("\\") ? set : /^\[(?!\^)(.*)\]$/s.exec(set)?.[1]));
  if (!members.includes(undefined)) return `[${members.join("")}]`;
  const ranges = sets.map(rangesIn);
  return ranges.every((each) => each !== undefined) ? classOf(ranges.flat()) : `(?:${sets.join("|")})`;
}

export function negation(set: string): string {
  if (set.startsWith("[")) return set.startsWith("[^") ? `[${set.slice(2)}` : `[^${set.slice(1)}`;
  return set.startsWith("\\") ? `[^${set}]` : `(?:(?!${set})[^])`;
}

export function intersection(left: string, right: string): string {
  const [ours, theirs] = [rangesIn(left), rangesIn(right)];
  if (!ours || !theirs) return `(?:(?=${right})${left})`;
  return classOf(complement([...complement(ours), ...complement(theirs)]));
}

function rangesIn(set: string): Range[] | undefined {
  const node = parsePattern(set)?.alternatives[0]?.elements[0];
  return node && rangesOf(node);
}
