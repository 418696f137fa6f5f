// Schemas are generated from programs in Python, Ruby, Java, Go, PHP and .NET, and carry those programs' patterns.
import { character, classOf } from "./pattern-characters.js";
import { PatternReader, VERTICAL } from "./pattern-reader.js";

const MAX_DEPTH = 100;
/** `\Z` allows a last line break in some dialects and not in Python. No one means a value to have one. */
const OUTSIDE_CLASSES = new Map(
  Object.entries({ A: "^", z: "$", Z: "$", b: "\\b", B: "\\B", K: "", R: `(?:\\r\\n|${VERTICAL})` }),
);
const FOREIGN = /\\[AzZhHpPQRKN]|\[:|\(\?[^:=!<]|[*+?}]\+/;

/**
 * A pattern as JavaScript with no flag but `u`. One that is that already stays as it is. Throws, with the reason,
 * for one that is malformed or that means something which JavaScript cannot say.
 */
export function toJavaScriptPattern(source: string): string {
  // Later versions of Node let a group set flags, which the grammar does not read.
  if (!/\(\?[a-z-]+:/.test(source) && !faultOf(source, "u")) return source;
  // Written in halves of characters, it has its meaning only without the flag.
  if (/\\ud[89a-f]/i.test(source) && !FOREIGN.test(source) && !faultOf(source, "")) return source;
  const translated = new Translation(source).run();
  const fault = faultOf(translated, "u");
  if (fault) throw new Error(fault);
  return translated;
}

function faultOf(source: string, flags: string): string | undefined {
  try {
    return void new RegExp(source, flags);
  } catch (error) {
    return String(error).split(": ").at(-1)?.toLowerCase();
  }
}

class Translation extends PatternReader {
  /** The name of each capturing group so far, if it has one. */
  readonly #groups: (string | undefined)[] = [];
  readonly #closed = new Set<number>();
  #atomicCount = 0;
  #isBehind = false;

  run(): string {
    const pattern = this.#alternatives(0);
    if (this.at < this.source.length) throw new Error("a ) closes no group");
    // A group keeps its name only if something refers to it.
    const used = new Set(pattern.match(/(?<=\\k<)g\d+/g));
    return pattern.replace(/\\.|\(\?<(g\d+)>/g, (whole, name) => (!name || used.has(name) ? whole : "("));
  }

  #skipComments(): void {
    while (this.take(/\(\?#[^)]*\)/y) || (this.flags.has("x") && this.take(/[\t-\r ]+|#[^\n]*/y)));
  }

  #alternatives(depth: number): string {
    if (depth > MAX_DEPTH) throw new Error(`its groups are nested over ${MAX_DEPTH} deep`);
    let pattern = "";
    for (let isFirst = true; ; ) {
      this.#skipComments();
      if (this.take(/(?=\))|$/y)) return pattern;
      const flags = this.take(/\(\?(?=[\^a-zA-Z-])(?![PR])(\^?[a-zA-Z]*)(?:-([a-zA-Z]*))?\)/y);
      if (flags) this.#setFlags(flags[1], flags[2]);
      else if (this.take(/\|/y)) [pattern, isFirst] = [`${pattern}|`, true];
      else {
        pattern += this.#lineEdge(depth === 0, isFirst) ?? this.#quantified(this.#atom(depth));
        isFirst = false;
      }
    }
  }

  /** At either end of the pattern it takes the line break in, which a grammar can follow as it cannot a lookaround. */
  #lineEdge(isOutermost: boolean, isFirst: boolean): string | undefined {
    const [edge] = (this.flags.has("m") && this.take(/[$^]/y)) || [];
    if (edge === "^") return isOutermost && isFirst ? "(?:^|\\n)" : "(?<![^\\n])";
    return edge && (isOutermost && this.take(/(?=\|)|$/y) ? "(?:\\n|$)" : "(?![^\\n])");
  }

  #setFlags(on = "", off = ""): void {
    // U is for laziness in PCRE and Go, which changes no verdict, and for Unicode's classes in Java.
    const known = /\\[wdsbp]/i.test(this.source) ? /[\^imsxuadn]/g : /[\^imsxuadnU]/g;
    const [unknown] = (on + off).replace(known, "");
    if (unknown) throw new Error(`the flag (?${unknown}) is not supported: leave it out`);
    // Ruby prints all of its three flags, and its m is what the others call s.
    const isRuby = [...on, ...off].sort().join("") === "imx" && off !== "";
    const read = (flags: string) => [...(isRuby ? flags.replace("m", "s") : flags)];
    const flags = [...(on.startsWith("^") ? [] : this.flags), ...read(on)];
    this.flags = new Set(flags.filter((flag) => !read(off).includes(flag)));
  }

  #quantified(atom: string): string {
    for (let [pattern, count] = [atom, 0]; count < MAX_DEPTH; count++) {
      this.#skipComments();
      const [, times, manner] = this.take(/([*+?]|\{(?:\d+,?\d*|,\d+)\})([?+]?)/y) ?? [];
      if (!times) return pattern;
      const isWrapped = count > 0 || /^$|^\(\?<?[=!]/.test(pattern);
      const repeated = (isWrapped ? `(?:${pattern})` : pattern) + times.replace("{,", "{0,");
      pattern = manner === "+" ? this.#atomic(repeated) : repeated + manner;
    }
    throw new Error(`it has over ${MAX_DEPTH} quantifiers in a row`);
  }

  /** A lookahead is never entered again, so what it has captured is not given back. */
  #atomic(pattern: string): string {
    if (this.#isBehind) throw new Error("a lookbehind cannot hold a possessive or atomic part");
    const name = `a${++this.#atomicCount}`;
    return `(?:(?=(?<${name}>${pattern}))\\k<${name}>)`;
  }

  #atom(depth: number): string {
    const reference = this.take(/\\([1-9]\d?)(?!\d)|\\g\{?(\d+)\}?|\\k[<{'](\w+)[>}']|\(\?P=(\w+)\)/y);
    if (reference) return this.#backreference(reference.slice(1).join(""));
    if (this.take(/\(/y)) return this.#group(depth);
    if (this.take(/\[/y)) return this.outerClass();
    if (this.take(/\./y)) return this.flags.has("s") ? "[\\s\\S]" : ".";
    if (this.take(/\\N(?!\{\D)/y)) return "[^\\n]";
    const [special, letter] = this.take(/[$^*+?]|\\([AzZbBKR])/y) ?? [];
    if (special && "*+?".includes(special)) throw new Error(`a ${special} has nothing to repeat`);
    if (special) return OUTSIDE_CLASSES.get(letter ?? "") ?? special;

    const member = this.member();
    if (typeof member === "string") return member;
    const cases = this.cased([[member, member]]);
    return cases.length > 1 ? classOf(cases) : character(member);
  }

  #backreference(name: string): string {
    if (this.flags.has("i")) throw new Error("a backreference cannot ignore case: leave out (?i)");
    const number = /^\d+$/.test(name) ? Number(name) : this.#groups.indexOf(name) + 1;
    if (!this.#closed.has(number) || this.#groups.includes(name, number))
      throw new Error(`the backreference ${name} needs one such group before it`);
    return `\\k<g${number}>`;
  }

  #group(depth: number): string {
    const [flags, isBehind] = [this.flags, this.#isBehind];
    const [, kind] = this.take(/\?(<?[=!]|>)/y) ?? [];
    const scoped = kind ? undefined : this.take(/\?(\^?[a-zA-Z]*)(?:-([a-zA-Z]*))?:/y);
    let opening = `(?${kind ?? ":"}`;
    if (scoped) this.#setFlags(scoped[1], scoped[2]);
    else if (!kind) {
      const [, name] = this.take(/\?(?:P?<|')([\p{L}\d_$]+)[>']/uy) ?? [];
      const [other] = (!name && this.take(/[?*].{0,2}/y)) || [];
      if (other)
        throw new Error(`a group that opens with (${other} is not supported: write out what it matches`);
      opening = `(?<g${this.#groups.push(name)}>`;
    }
    const number = kind || scoped ? undefined : this.#groups.length;
    if (kind && kind !== ">") this.#isBehind = kind.startsWith("<");
    const inner = this.#alternatives(depth + 1);
    if (!this.take(/\)/y)) throw new Error("a ( is never closed");
    [this.flags, this.#isBehind] = [flags, isBehind];
    if (number) this.#closed.add(number);
    return kind === ">" ? this.#atomic(inner) : `${opening}${inner})`;
  }
}
