import {
  classOf,
  inEitherCase,
  intersection,
  negation,
  posixClass,
  property,
  union,
} from "./pattern-characters.js";
import type { Range } from "./pattern-syntax.js";

const MAX_CLASS_DEPTH = 8;
const CONTROLS = new Map(Object.entries({ a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 }));
export const VERTICAL = "[\\n-\\r\\x85\\u2028\\u2029]";
const HORIZONTAL = "[\\t \\xa0\\u1680\\u180e\\u2000-\\u200a\\u202f\\u205f\\u3000]";

/** `\h` is a hexadecimal digit in Ruby, and a space or a tab elsewhere. Only its use can tell which. */
function meaningOfH(source: string): string {
  const isHex = /\\h\]?\{([2-9]|\d\d)|^(\\A|\^)(#\??|0x)?\\h(\+|\{[\d,]+\})(\\[zZ]|\$)$/.test(source);
  const isSpace = /\\[QVN]|\(\?P|\\x\{/.test(source) || !/\\[hH](?![*?])/.test(source);
  if (isHex !== isSpace) return isHex ? "[0-9A-Fa-f]" : HORIZONTAL;
  throw new Error("\\h is a hexadecimal digit in Ruby and a space elsewhere: write [0-9a-fA-F] or [ \\t]");
}

/** A place in a pattern of any dialect. It reads the parts that match one character. */
export class PatternReader {
  protected at = 0;
  /** The inline flags that hold here. */
  protected flags = new Set<string>();
  protected readonly source: string;
  #meaningOfH: string | undefined;

  /** What stands between `\Q` and `\E` is escaped first. */
  constructor(private readonly original: string) {
    const quote = (text: string) => text.replace(/\W/gu, (one) => `\\x{${one.codePointAt(0)?.toString(16)}}`);
    // The first character too, or a digit would join an escape before it.
    const quoteAll = (text: string) =>
      quote(text).replace(/^\w/, (one) => `\\x{${one.charCodeAt(0).toString(16)}}`);
    this.source = original.replace(/\\Q(.*?)(?:\\E|$)|\\(.)/gs, (whole, text, escaped) =>
      text !== undefined ? quoteAll(text) : escaped === "E" ? "" : whole,
    );
  }

  protected take(token: RegExp): RegExpExecArray | undefined {
    token.lastIndex = this.at;
    const match = token.exec(this.source) ?? undefined;
    if (match) this.at = token.lastIndex;
    return match;
  }

  #h(): string {
    this.#meaningOfH ??= meaningOfH(this.original);
    return this.#meaningOfH;
  }

  protected cased(ranges: Range[]): Range[] {
    return this.flags.has("i") ? inEitherCase(ranges) : ranges;
  }

  /** A `[` within a class opens another in Java and Ruby, and is itself elsewhere. It opens one if that is closed. */
  protected outerClass(): string {
    const start = this.at;
    const nested = this.#class(MAX_CLASS_DEPTH);
    if (nested !== undefined) return nested;
    this.at = start;
    const flat = this.#class(undefined);
    if (flat === undefined) throw new Error("a [ is never closed");
    return flat;
  }

  /** After its `[`. Nothing if it does not end. `levels` is how many more may open within it. */
  #class(levels: number | undefined): string | undefined {
    const isNegated = this.take(/\^/y);
    // JavaScript's [] and [^] end here, so this ] is a member only if another follows it.
    const bracket = this.take(/\](?=\[\]|\[?(?:\\.|\[:\w+:\]|[^[\\\]])*\])/y);
    let [ranges, sets]: [Range[], string[]] = [bracket ? [[0x5d, 0x5d]] : [], []];
    let [common, removed]: (string | undefined)[] = [];
    const gathered = () => {
      const own = union([classOf(this.cased(ranges)), ...sets]);
      return common ? intersection(common, own) : own;
    };
    while (!this.take(/\]/y)) {
      if (this.at >= this.source.length) return undefined;
      const [, not, posix] = this.take(/\[:(\^?)([a-z]+):\]/y) ?? [];
      const hasMembers = ranges.length + sets.length > 0;
      if (posix) {
        const set = posixClass(posix, this.flags.has("i"));
        sets.push(not ? negation(set) : set);
      } else if (levels !== undefined && hasMembers && this.take(/&&(?=[[\\^]|.-)/y)) {
        [common, ranges, sets] = [gathered(), [], []];
        if (this.take(/\^/y)) throw new Error("&&^ has no one meaning: write &&[^…]");
      } else {
        const [opening] = (levels !== undefined && this.take(hasMembers ? /-?\[(?!\])/y : /\[(?!\])/y)) || [];
        const inner = opening && levels ? this.#class(levels - 1) : undefined;
        if (opening && !inner) return undefined;
        // .NET takes one class from another with [a-z-[aeiou]].
        if (opening === "-[") removed = inner;
        else if (inner) sets.push(inner);
        else this.#addMember(ranges, sets);
      }
    }
    const whole = isNegated ? negation(gathered()) : gathered();
    return removed ? intersection(whole, negation(removed)) : whole;
  }

  #addMember(ranges: Range[], sets: string[]): void {
    const first = this.member();
    if (typeof first === "string") return void sets.push(first);
    const last = this.take(/-(?=[^\]])(?!\[[^\]]+\]\]|\\[dDwWsShHpPV])/y) ? this.member() : first;
    if (Number(last) < first) throw new Error("a range of a class is out of order");
    ranges.push([first, Number(last)]);
  }

  /** A code point, or a pattern for a set of them. */
  protected member(): number | string {
    const [plain] = this.take(/[^\\]/uy) ?? [];
    if (plain) return plain.codePointAt(0) ?? 0;
    const [, high, low] = this.take(/\\u(d[89ab][\da-f]{2})\\u(d[c-f][\da-f]{2})/iy) ?? [];
    if (high && low) return String.fromCharCode(Number(`0x${high}`), Number(`0x${low}`)).codePointAt(0) ?? 0;
    const hex = this.take(
      /\\(?:[xu]\{([\dA-Fa-f]{1,6})\}|x([\dA-Fa-f]{1,2})|u([\dA-Fa-f]{4})|U(00[\dA-Fa-f]{6}))/y,
    );
    const octal = !hex && this.take(/\\(?:o\{([0-7]{1,7})\}|(0[0-7]{0,2}|[1-7][0-7]{0,2}))/y);
    const code = hex ? `0x${hex.slice(1).join("")}` : octal && `0o${octal.slice(1).join("")}`;
    if (Number(code) > 0x10ffff) throw new Error(`Unicode has no character ${code}`);
    if (code) return Number(code);
    const [, control] = this.take(/\\c([A-Za-z])/y) ?? [];
    if (control) return control.charCodeAt(0) % 32;
    const [, p, not, name, initial] = this.take(/\\([pP])(?:\{(\^?)([^}]{1,60})\}|([A-Z]))/y) ?? [];
    if (p) {
      const set = property(name ?? initial ?? "", this.flags.has("i"));
      return (p === "P") !== Boolean(not) ? negation(set) : set;
    }

    const [, escaped] = this.take(/\\(.)/suy) ?? [];
    if (!escaped) throw new Error("it ends in a backslash");
    if (/[dws]/i.test(escaped)) return `\\${escaped}`;
    if (escaped === "h") return this.#h();
    if (escaped === "H" || escaped === "V") return negation(escaped === "V" ? VERTICAL : this.#h());
    const point = CONTROLS.get(escaped) ?? (/[A-Za-z\d]/.test(escaped) ? undefined : escaped.codePointAt(0));
    if (point === undefined) throw new Error(`\\${escaped} is not supported: write out what it matches`);
    return point;
  }
}
