// Compares an output with its label as a person would, by the kind of value that the schema names.
import { fromJsonOrText, toJson } from "../../../shared/json.js";
import { isJsonObject, type JsonSchema } from "../../../shared/json-schema/json-schema.js";
import { kindOfCell } from "../../../shared/table/cells.js";
import { quoted } from "../../../shared/table/reading.js";
import { type Kind, own, Place } from "./place.js";
import {
  type Habits,
  habitsOf,
  plainText,
  type Read,
  readDate,
  readNumber,
  readTruth,
  spellNumber,
} from "./spellings.js";

/** `missed`: the output lacks a value that the label has. `invented`: the other way round. */
export type Verdict = "right" | "wrong" | "missed" | "invented";

type Values = Record<string, unknown>;

export class Comparer {
  readonly #top: Place;
  readonly #habits: Habits;

  /** All the labels are given at once, since one of them may settle how another is read. */
  constructor(root: JsonSchema, part: unknown, labels: Values[]) {
    this.#top = new Place(root, [part]);
    const [numbers, dates]: [string[], string[]] = [[], []];
    const survey = (given: unknown, place: Place): void => {
      const value = unpack(given, place);
      if (Array.isArray(value)) for (const item of value) survey(item, place.items);
      else if (isJsonObject(value))
        for (const [name, inner] of Object.entries(value)) {
          place.labelled.add(name);
          survey(inner, place.at(name));
        }
      else if (typeof value === "string" && place.kinds.includes("number")) numbers.push(value);
      else if (typeof value === "string" && kindOfCell(value) === "date") dates.push(value);
    };
    for (const label of labels) survey(label, this.#top);
    this.#habits = habitsOf(numbers, dates);
  }

  /** What cannot be read in a label, or could match no output. */
  problemsOf(label: Values): string[] {
    return Object.entries(label).flatMap(([field, value]) => {
      const problems: string[] = [];
      this.#spell(value, this.#top.at(field), problems);
      return problems.slice(0, 1).map((problem) => `in ${quoted([field])}, ${problem}`);
    });
  }

  /** For each field of the label. */
  compare(label: Values, output: unknown): Record<string, Verdict> {
    const verdicts = Object.entries(label).map(([field, value]): [string, Verdict] => {
      const [wanted, got] = [value, own(output, field)].map((each) =>
        this.#spell(each, this.#top.at(field), []),
      );
      return [field, wanted === got ? "right" : got === "" ? "missed" : wanted === "" ? "invented" : "wrong"];
    });
    return Object.fromEntries(verdicts);
  }

  /** The same text for all values that mean the same, and none for a value that is missing. */
  #spell(given: unknown, place: Place, problems: string[]): string {
    const value = unpack(given, place);
    if (value === null || value === undefined) return "";
    if (typeof value === "object") {
      const [kind, name] = Array.isArray(value)
        ? (["list", "a list"] as const)
        : (["object", "an object"] as const);
      if (place.kinds.length > 0 && !place.kinds.includes(kind))
        problems.push(`${quoted([toJson(value)])} is ${name}, and the schema has none here`);
      const parts = Array.isArray(value)
        ? value.map((item) => this.#spell(item, place.items, problems))
        : this.#spellMembers(value, place, problems);
      return parts.some(Boolean) ? toJson(parts.filter(Boolean).sort()) : "";
    }

    const text = String(value).trim();
    if (text === "") return "";
    const read = this.#read(value, text, place);
    const isChoice = (choice: unknown) => toJson(this.#read(choice, String(choice), place)) === toJson(read);
    if ("problem" in read && kindOfCell(text) === "empty") return "";
    if ("problem" in read) problems.push(`${quoted([text])} ${read.problem}`);
    else if (place.choices && !place.choices.some(isChoice))
      problems.push(`${quoted([text])} is none of its choices: ${quoted(place.choices.map(String))}`);
    return "value" in read ? read.value : text;
  }

  /** A declared key that no label has is not judged, as a field with no column is not. */
  #spellMembers(value: object, place: Place, problems: string[]): string[] {
    const { declared, labelled } = place;
    return Object.entries(value).map(([name, member]) => {
      const isDeclared = declared.includes(name);
      if (!isDeclared && declared.length > 0)
        problems.push(`the schema has no ${quoted([name])}. It has ${quoted(declared)}`);
      if (isDeclared && labelled.size > 0 && !labelled.has(name)) return "";
      const spelled = this.#spell(member, place.at(name), problems);
      return spelled && toJson([name, spelled]);
    });
  }

  #read(value: unknown, text: string, { kinds }: Place): Read {
    const readAs = (kind: Kind): Read => {
      if (kind === "number")
        return typeof value === "number" ? { value: spellNumber(value) } : readNumber(text, this.#habits);
      if (kind === "date" || kind === "time") return readDate(text, this.#habits, kind === "time");
      if (kind === "truth") return readTruth(text);
      if (kind !== "text")
        return {
          problem: `is not JSON for ${kind === "list" ? "a list" : "an object"}. Check its quotes and brackets`,
        };
      // Many a schema has its dates as plain text. Its numbers may be codes, whose zeros count.
      const date = kindOfCell(text) === "date" && !text.includes(":") && readDate(text, this.#habits, false);
      return date && "value" in date ? date : { value: plainText(text) };
    };
    const readings = (kinds.length > 0 ? ORDER.filter((kind) => kinds.includes(kind)) : UNTYPED).map(readAs);
    const read = readings.find((each) => "value" in each) ?? readings[0] ?? { value: text };
    return "value" in read ? { value: read.value } : read;
  }
}

/** Where a value may be of several kinds, the first that fits. */
const ORDER: Kind[] = ["number", "time", "date", "truth", "text", "list", "object"];
const UNTYPED: Kind[] = ["text"];

/** A cell holds a list or an object as JSON, or a list's items with marks between them. */
function unpack(value: unknown, place: Place): unknown {
  const { kinds } = place;
  const isList = kinds.length === 1 && kinds[0] === "list";
  if (typeof value !== "string")
    return isList && value !== null && value !== undefined ? [value].flat() : value;
  const isJson = /^\s*[[{]/.test(value);
  if (isJson && (kinds.length === 0 || kinds.includes("list") || kinds.includes("object"))) {
    const parsed = fromJsonOrText(value);
    return typeof parsed === "string" ? value : unpack(parsed, place);
  }
  if (!isList) return value;
  // A comma may be part of a number or a date.
  const comma = place.items.kinds.includes("number") ? ", " : /,(?! ?\d{4}\b)/;
  return value.split(/[;|\n]/.test(value) ? /[;|\n]/ : comma);
}
