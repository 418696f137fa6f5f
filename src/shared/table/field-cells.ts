// Reads the cells of one field of a schema, as people type them and as spreadsheets save them again.
import { isDeepStrictEqual } from "node:util";
import { fromJson, fromJsonOrText } from "../json.js";
import { hasType } from "../json-schema/flatten.js";
import { isJsonObject, type JsonSchema, listOf } from "../json-schema/json-schema.js";
import { unguardFormula } from "../text/csv-formula.js";
import { quoted } from "./reading.js";

type Reading = { value: unknown } | { problem: string };
type Order = "day" | "month";

const TRUTH = new Map([
  ...["true", "yes", "y", "1", "wahr", "vrai"].map((word) => [word, true] as const),
  ...["false", "no", "n", "0", "falsch", "faux"].map((word) => [word, false] as const),
]);
const MIDNIGHT = /[T ]0?0:00(?::00(?:\.0+)?)?Z?$/;
const WITH_POINT = /^-?(?:\d{1,3}(?:,\d{3})+|\d*)(?:\.\d+)?(?:e[-+]?\d+)?$/i;
const WITH_COMMA = /^-?(?:\d{1,3}(?:\.\d{3})+(?=,|\.)(?:\.\d{3})?|\d*)(?:,\d+)?(?:e[-+]?\d+)?$/i;
/** A spreadsheet shows a long code as a number with this many digits, or more. */
const SHOWN_PRECISION = 1e-2;

/** Without the mark that keeps a spreadsheet from running it. */
export function textOfCell(cell: unknown): string {
  if (typeof cell !== "string") return cell === undefined || cell === null ? "" : JSON.stringify(cell);
  return unguardFormula(cell);
}

export class FieldCells {
  readonly #forms: JsonSchema[];
  /** What the dates that were left alone show of the file's way to write them. */
  readonly #orders = new Set<Order>();
  /** The same, from dates that can be read both ways. Any of them may be a correction. */
  readonly #votes = { day: 0, month: 0 };

  /** Takes the forms that the field's value may have. */
  constructor(forms: JsonSchema[]) {
    this.#forms = forms.filter((form) => form.type !== "null");
  }

  /** Whether the cell is that value in some spelling. */
  spells(cell: unknown, value: unknown): boolean {
    const text = textOfCell(cell).trim();
    if (typeof value === "number") return numbersSpelled(text).includes(value);
    if (typeof value === "boolean") return TRUTH.get(text.toLowerCase()) === value;
    if (value !== null && typeof value === "object") return isDeepStrictEqual(fromJsonOrText(text), value);
    const written = String(value ?? "").trim();
    if (text.replace(/\s+/g, " ") === written.replace(/\s+/g, " ")) return true;
    if (/^(?:true|false)$/i.test(written)) return text.toLowerCase() === written.toLowerCase();
    if (/^[-+]?[\d.]+$/.test(written)) {
      const tolerance = /e\+/i.test(text) ? SHOWN_PRECISION : written.length > 15 ? 1e-14 : 0;
      const isShortened = tolerance > 0 ? /e\+|0$/i.test(text) : text.length < written.length;
      return (
        isShortened &&
        numbersSpelled(text).some(
          (number) => Math.abs(number - Number(written)) <= Math.abs(number) * tolerance,
        )
      );
    }
    const dates = [...datesSpelled(text, written.slice(0, 2))].filter(([, date]) => date === written);
    const order = dates.length === 1 ? dates[0]?.[0] : undefined;
    if (order && this.isAmbiguous(cell)) this.#votes[order]++;
    else if (order) this.#orders.add(order);
    return dates.length > 0;
  }

  /** Whether it is one date with the day first, and another with the month first. */
  isAmbiguous(cell: unknown): boolean {
    const [one, other] = datesSpelled(textOfCell(cell).trim(), "20");
    return other !== undefined && one?.[1] !== other[1];
  }

  /**
   * Of a cell that `spells` the value: whether it does so only against the file's order of day and month, as when a
   * person has swapped them. Ask once every cell has been seen.
   */
  isSwapped(cell: unknown, value: unknown): boolean {
    const [text, written] = [textOfCell(cell).trim(), String(value).trim()];
    const dates = [...datesSpelled(text, written.slice(0, 2))].filter(([, date]) => date === written);
    return dates.length === 1 && this.isAmbiguous(cell) && dates[0]?.[0] !== this.#order;
  }

  get #order(): Order | undefined {
    const { day, month } = this.#votes;
    if (this.#orders.size > 0) return this.#orders.size === 1 ? [...this.#orders][0] : undefined;
    return day === month ? undefined : day > month ? "day" : "month";
  }

  /** An empty cell is null. */
  read(cell: unknown): Reading {
    const text = textOfCell(cell).trim();
    if (text === "") return { value: null };
    const readings = (this.#forms.length > 0 ? this.#forms : [{}]).map((form) => this.#readAs(form, text));
    return readings.find((reading) => "value" in reading) ?? (readings[0] as Reading);
  }

  #readAs(form: JsonSchema, text: string): Reading {
    const not = (what: string) => ({ problem: `${quoted([text])} is ${what}` });
    if (Array.isArray(form.enum)) {
      const choices = listOf(form.enum).filter((choice) => choice !== null);
      const value =
        choices.find((choice) => String(choice) === text) ??
        choices.find((choice) => String(choice).toLowerCase() === text.toLowerCase());
      const near = choices.filter((choice) =>
        String(choice).toLowerCase().startsWith(text.slice(0, 3).toLowerCase()),
      );
      return value === undefined
        ? not(
            `none of the choices, such as ${quoted((near.length > 0 ? near : choices).slice(0, 12).map(String))}`,
          )
        : { value };
    }
    if (hasType(form, "boolean"))
      return TRUTH.has(text.toLowerCase())
        ? { value: TRUTH.get(text.toLowerCase()) }
        : not("neither true nor false");
    if (hasType(form, "number", "integer")) {
      const [value, other] = numbersSpelled(text);
      if (value === undefined || (!hasType(form, "number") && !Number.isInteger(value)))
        return not(hasType(form, "number") ? "no number" : "no whole number");
      if (other !== undefined)
        return not(
          `either ${value} or ${other}: write it with no mark between thousands, and a point before decimals`,
        );
      return { value: /^-?[1-9]\d{15,}$/.test(text) ? fromJson(text) : value };
    }
    if (hasType(form, "array", "object")) {
      const value = fromJsonOrText(text);
      const isList = hasType(form, "array");
      return (isList ? Array.isArray(value) : isJsonObject(value))
        ? { value }
        : not(`no JSON ${isList ? "list" : "object"}`);
    }
    if (form.format !== "date") return { value: text };
    const all = [...datesSpelled(text, "20")];
    const known = this.#order;
    const [value, other] = new Set(
      all.filter(([order]) => all.length === 1 || !known || order === known).map(([, date]) => date),
    );
    return value && !other
      ? { value }
      : not(`${value ? `either ${value} or ${other}` : "no date"}: write it as YYYY-MM-DD`);
  }
}

/** Two for a text such as `1,234`. */
function numbersSpelled(text: string): number[] {
  const bare = text
    .replace(/[\p{Sc}\s'’+](?<!e\+)/giu, "")
    .replace("−", "-")
    .replace(/^\((.*)\)$/, "-$1");
  if (!/^-?[.,]?\d/.test(bare)) return [];
  const numbers = [
    WITH_POINT.test(bare) && Number(bare.replaceAll(",", "")),
    WITH_COMMA.test(bare) && Number(bare.replaceAll(".", "").replace(",", ".")),
  ];
  return [...new Set(numbers.filter((number) => number !== false))];
}

/** Each real day that the text may stand for, with what comes first in it unless that is the year. */
function* datesSpelled(text: string, century: string): Generator<[Order | undefined, string]> {
  const [, first = "", second = "", third = ""] =
    /^(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})$/.exec(text.replace(MIDNIGHT, "")) ?? [];
  const year = third.length === 2 ? century + third : third;
  const readings: [Order | undefined, string, string, string][] =
    first.length === 4
      ? [[undefined, first, second, third]]
      : [
          ["day", year, second, first],
          ["month", year, first, second],
        ];
  for (const [order, year, month, day] of readings) {
    const date = `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}`;
    if (/^\d{4}-\d\d-\d\d$/.test(date) && new Date(date).toJSON()?.startsWith(date)) yield [order, date];
  }
}
