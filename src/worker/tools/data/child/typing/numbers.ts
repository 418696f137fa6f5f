// How numbers and amounts of money are written.
import type { Hints } from "../relation.js";
import { show } from "../wording.js";
import { textLiteral } from "../workspace.js";
import type { Spelling, Unsettled, Values } from "./spellings.js";

const WHOLE = "(?:0|[1-9]\\d*)";
const SPACES = " \u00a0\u2007\u2008\u2009\u200a\u202f";
/** Amounts in text that runs from right to left bear marks of direction. */
const GAP = `[${SPACES}\u200e\u200f]*`;
const MINUSES = "-−–—‐‑‒－";
const MINUS = `[${MINUSES}]`;
const SIGN = `[${MINUSES}+(]`;
export const DASHES = ["-", "--", "−", "–", "—"];

const CODES = Intl.supportedValuesOf("currency");
const UNIT = [
  "[A-Z]{0,3}[$¥]|[€£₹₩₽₺₪₫₴₦₱₡₸฿￥元円%]",
  CODES.join("|"),
  "(?:[Kk]r|S?Fr|Rs|Rp)\\.?|zł|Kč|Ft|lei|RMB",
].join("|");
const SIDE = "(?:CR|Cr|cr|DR|Dr|dr)\\.?";
/** Apart from other letters, since IDR is a currency. */
const apart = (letters: string) => `(?:^|[^A-Za-z])(?:${letters})(?:[^A-Za-z]|$)`;
const SIDES = { CR: apart("[Cc][Rr]"), DR: apart("[Dd][Rr]") };
const ANY_SIDE = apart("[CcDd][Rr]");

export function numberSpellings(hints: Hints, isAskedFor: boolean): Spelling[] {
  const [sign, whole] = isAskedFor ? ["[-+]?", "\\d+"] : ["-?", WHOLE];
  const plain = `${sign}(?:${whole}(?:\\.\\d+)?|\\.\\d+)`;
  const exponent = `${plain}[eE][-+]${isAskedFor ? "?" : ""}\\d{1,3}|${sign}\\d\\.\\d+[eE]\\d{1,3}`;
  const isInDoubt = hints.suggestsDecimalCommas || hints.decimal;
  const choice = isInDoubt ? ({ option: "decimal", value: "." } as const) : undefined;
  const read = (text: string) => text;
  const points = [".", ","] as const;
  return [
    { kind: "number", pattern: `${sign}(?:0|[1-9]\\d{0,17})`, read, type: "BIGINT" },
    // Amounts of money, whose digits then need no counting.
    {
      kind: "number",
      pattern: `${sign}(?:0|[1-9]\\d{0,13})(?:\\.\\d{1,4})?`,
      read,
      type: "DECIMAL(18,4)",
      choice,
    },
    { kind: "number", pattern: plain, read, choice },
    { kind: "number", pattern: `${plain}|${exponent}`, read, type: "DOUBLE", choice },
    ...points.map((point) => (isAskedFor ? amount(point, hints) : grouped(point))),
  ];
}

function digitsOf(point: string, whole: string): string {
  const group = point === "." ? "," : ".";
  return `(?:${whole}|[1-9]\\d{0,2}(?:[${group}${SPACES}'’]\\d{3})+|[1-9]\\d?(?:[${group}]\\d\\d)+[${group}]\\d{3})(?:[${point}]\\d+)?`;
}

/** Digits in groups, with a minus on either side or in brackets. */
function grouped(point: "." | ","): Spelling {
  const digits = digitsOf(point, WHOLE);
  const spelling: Spelling = {
    kind: "number",
    pattern: `(?:${MINUS}${GAP})?${digits}|${digits}${GAP}${MINUS}|\\(${GAP}${digits}${GAP}\\)`,
    read: (text) => plainText(text, point, `[${MINUSES}(]`),
    isRespelled: true,
    choice: { option: "decimal", value: point },
  };
  return { ...spelling, settle: async (values) => ({ ...spelling, zeroes: await zeroesOf(values) }) };
}

/** As `grouped`, with a sign, brackets, a currency or percent sign, and CR or DR, in any order. `9%` is 9. */
function amount(point: "." | ",", hints: Hints): Spelling {
  const digits = `(?:${digitsOf(point, "\\d+")}(?:[${point}]${MINUS}{1,2})?|[${point}]\\d+)`;
  const before = `(?:(?:${UNIT}|${SIGN}|${SIDE})${GAP}){0,3}`;
  const after = `(?:${GAP}(?:${UNIT}|[${MINUSES}+)]|${SIDE})){0,3}`;
  const nothing = `(?:${UNIT})${GAP}${MINUS}{1,2}|${MINUS}{1,2}${GAP}(?:${UNIT})`;
  const withNegative = (side?: keyof typeof SIDES): Spelling => ({
    kind: "number",
    pattern: `${GAP}(?:${before}${digits}${after}|${nothing})${GAP}`,
    rejects: [
      "^[^(]*\\)|\\([^)]*$|\\).*\\)",
      `${SIGN}.*${SIGN}.*\\d|${SIGN}.*\\d(?:.*[^.,${MINUSES.slice(1)}-])?[${MINUSES}+]|\\d(?:.*[^.,])?[${MINUSES}+].*\\+`,
      `${SIGN}.*${ANY_SIDE}|${ANY_SIDE}.*${SIGN}`,
      // PEN-001 is an article, not a debt in soles.
      "^[A-Z]{3}-\\d+$",
    ].join("|"),
    read(text) {
      // The point of "kr." is no decimal mark, and the dash of "12,-" no minus.
      const bare = `regexp_replace(${text}, '([A-Za-z])\\.|(\\d)[.,]${MINUS}+', '\\1\\2', 'g')`;
      const negative = `[${MINUSES}(]${side ? `|${SIDES[side]}` : ""}`;
      return `CASE WHEN regexp_matches(${text}, '\\d') THEN ${plainText(bare, point, negative)} WHEN ${text} IS NOT NULL THEN '0' END`;
    },
    isRespelled: true,
    choice: { option: "decimal", value: point },
  });
  return {
    ...withNegative(),
    async settle(values) {
      const mixed = await mixedUnits(values);
      if (mixed) return mixed;
      const side = hints.negative ?? (await negativeSide(values));
      if (typeof side === "object") return side;
      return { ...withNegative(side), zeroes: await zeroesOf(values) };
    },
  };
}

function plainText(text: string, point: string, negative: string): string {
  return `(if(regexp_matches(${text}, '${negative}'), '-', '') || replace(regexp_replace(${text}, '[^0-9${point}]', '', 'g'), ',', '.'))`;
}

/** An accountant, who is known by brackets, currencies or CR and DR, writes a dash for zero. */
async function zeroesOf({ workspace, ever, marks }: Values): Promise<string[]> {
  const dashes = marks.filter((mark) => DASHES.includes(mark));
  const isMoney = `regexp_matches(cell, '[^${MINUSES}+0-9.,''’%${SPACES}]')`;
  return dashes.length > 0 && (await workspace.exists(ever, isMoney)) ? dashes : [];
}

/** The first value whose currency is not that of those before it. A bare number goes with any, but not with percent. */
async function mixedUnits({ workspace, here }: Values): Promise<Unsettled | undefined> {
  const firsts = await workspace.rows<[string, string, string]>(`
    SELECT regexp_replace(regexp_replace(cell, '${ANY_SIDE}', ' '), ${textLiteral(`[${MINUSES}+()0-9.,'’${SPACES}\u200e\u200f]+`)}, ' ', 'g') AS units,
      coalesce(arg_min(cell, place), min(cell)), min(place) + 1 AS row
    FROM ${here} WHERE regexp_matches(cell, '[1-9]') GROUP BY units ORDER BY row`);
  const seen: string[] = [];
  for (const [text, value, row] of firsts) {
    const units = text.trim().split(/ +/);
    seen.push(...units);
    if (units.every((unit) => seen.every((other) => isSameUnit(unit, other) || isSameUnit(other, unit))))
      continue;
    const reason = `is not in the unit of ${show(firsts[0]?.[1])}`;
    return { mismatch: { value, row: Number(row), reason } };
  }
  return undefined;
}

/** Whether `sign` can stand for `unit`, as $ can for USD and for US$. */
function isSameUnit(sign: string, unit: string): boolean {
  if (sign === "") return unit !== "%";
  if (unit.toLowerCase().endsWith(sign.toLowerCase())) return true;
  if (!CODES.includes(unit)) return false;
  const { 0: narrow } = new Intl.NumberFormat("en", {
    style: "currency",
    currency: unit,
    currencyDisplay: "narrowSymbol",
  })
    .formatToParts(1)
    .filter(({ type }) => type === "currency");
  return sign === narrow?.value || sign === `${unit.slice(0, 2)}${narrow?.value}`;
}

/** Among unmarked amounts, the marked ones are the exception. A bank and a ledger mark all, in opposite senses. */
async function negativeSide({ workspace, name, ever }: Values) {
  const [[credit, debit, isAnyBare] = []] = await workspace.rows<[string | null, string | null, boolean]>(`
    SELECT min(cell) FILTER (regexp_matches(cell, '${SIDES.CR}')), min(cell) FILTER (regexp_matches(cell, '${SIDES.DR}')),
      bool_or(regexp_matches(cell, '[1-9]') AND NOT regexp_matches(cell, '${ANY_SIDE}')) FROM ${ever}`);
  if (!credit && !debit) return undefined;
  if ((credit && debit) || !isAnyBare) {
    return {
      ambiguity: `In ${show(name)}, ${show(credit ?? debit)} may be positive or negative. Set read.negative to "DR" if debits are negative, as on a bank statement, or to "CR" if credits are, as in a ledger.`,
    };
  }
  const [side, other] = credit ? (["CR", "DR"] as const) : (["DR", "CR"] as const);
  workspace.warn(
    `In ${show(name)}, amounts marked ${side} were read as negative. If they are not, set read.negative to "${other}".`,
  );
  return side;
}
