// Reads the user's table of labelled texts.
import { hash } from "node:crypto";
import { basename } from "node:path";
import { ErrandError } from "../../../shared/errors.js";
import { findColumn, type OpenTable, openTable } from "../../../shared/table/read-table.js";
import { Places, quoted, type Warn } from "../../../shared/table/reading.js";

export interface Example {
  /** The same for texts that differ only by case or spaces. */
  key: string;
  text: string;
  label: string;
}

export interface Examples {
  /** One for each text, in the order of their keys, which is as good as a shuffle. */
  agreed: Example[];
  /** By key, the labels of each text whose rows disagree. */
  disputed: Map<string, string[]>;
}

export interface Reading {
  labels: Labels;
  warn: Warn;
  pace(): Promise<void>;
}

interface TableSettings {
  column?: string | undefined;
  labelColumn?: string | undefined;
  maxError: number;
}

/** More than this is a column of something else, such as ids. */
export const MAX_LABELS = 1000;
const MAX_LABEL_LENGTH = 200;

export function keyOf(text: string): string {
  return hash("sha256", plain(text)).slice(0, 32);
}

function plain(text: string): string {
  return text.normalize().trim().replace(/\s+/g, " ").toLowerCase();
}

/** The labels, each in the spelling in which it was first met. */
export class Labels {
  readonly #spellings = new Map<string, string>();
  readonly #isClosed: boolean = false;
  /** Spellings that were taken for an earlier one. */
  readonly variants = new Set<string>();

  /** With `given`, there can be no others. */
  constructor(given?: readonly string[]) {
    for (const label of given ?? []) this.add(label);
    this.#isClosed = given !== undefined;
  }

  get names(): string[] {
    return [...this.#spellings.values()].sort();
  }

  /** Gives the label's usual spelling, or nothing if it may not be added. */
  add(written: string): string | undefined {
    const [form, label] = [plain(written), written.trim()];
    const known = this.#spellings.get(form);
    if (known !== undefined && known !== label) this.variants.add(label);
    if (known !== undefined || this.#isClosed) return known;
    if (this.#spellings.size === MAX_LABELS || label.length > MAX_LABEL_LENGTH) return undefined;
    this.#spellings.set(form, label);
    return label;
  }

  whyNot(label: string): string {
    if (this.#isClosed) return `${quoted([label])} is not among the labels ${quoted(this.names)}`;
    return `${quoted([label])} cannot be a label: there may be ${MAX_LABELS}, of up to ${MAX_LABEL_LENGTH} characters`;
  }
}

export async function readExamples(
  path: string,
  settings: TableSettings,
  reading: Reading,
): Promise<Examples> {
  const { labels, warn, pace } = reading;
  const name = basename(path);
  const wanted = [settings.column ?? [], settings.labelColumn ?? []].flat();
  const table = await openTable({ path, name }, { wanted }, warn);
  const texts = new Map<string, { text: string; votes: string[] }>();
  const [empty, broken] = [new Places(), new Places()];
  try {
    const [textColumn, labelColumn] = chooseColumns(table, name, settings);
    for await (const row of table.rows) {
      await pace();
      const [text, written] =
        "value" in row ? [row.value[textColumn], row.value[labelColumn]].map(textOf) : [];
      if (!text || !written) {
        (text === undefined || written === undefined ? broken : empty).add(row.line);
        continue;
      }
      const label = labels.add(written);
      if (label === undefined)
        throw invalid(
          `In line ${row.line} of ${name}, ${labels.whyNot(written)}. Mend the row or the labels, or name another column of labels.`,
        );
      const key = keyOf(text);
      const entry = texts.get(key) ?? { text, votes: [] };
      entry.votes.push(label);
      texts.set(key, entry);
    }
  } finally {
    await table.close();
  }
  if (empty.count > 0) warn(`Left out of ${name}, for want of a text or a label: ${empty.as("line")}.`);
  if (broken.count > 0) warn(`Left out of ${name}, as no row of a text and a label: ${broken.as("line")}.`);
  if (labels.variants.size > 0)
    warn(
      `Labels in ${name} that differ from another only by case or spaces count as that one: ${quoted(labels.variants)}.`,
    );

  const examples: Examples = { agreed: [], disputed: new Map() };
  const disputedTexts: string[] = [];
  for (const key of [...texts.keys()].sort()) {
    const { text, votes } = texts.get(key) as { text: string; votes: string[] };
    const [[label, count] = ["", 0], ...others] = tally(votes);
    if (votes.length - count <= settings.maxError * votes.length) examples.agreed.push({ key, text, label });
    else {
      examples.disputed.set(key, [label, ...others.map(([other]) => other)]);
      disputedTexts.push(text);
    }
    await pace();
  }
  if (disputedTexts.length > 0)
    warn(
      `${name} gives different labels to the same text. These ${disputedTexts.length} are not learned from, and go to a person when they come up: ${quoted(disputedTexts.slice(0, 3))}${disputedTexts.length > 3 ? " and others" : ""}.`,
    );
  return examples;
}

/** Each value with its count, the commonest first. */
export function tally(values: readonly string[]): [value: string, count: number][] {
  const counts = new Map<string, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort(([, left], [, right]) => right - left);
}

/** A column that is not named is `text` or `label`, or else the only one left. */
function chooseColumns(
  table: OpenTable,
  name: string,
  { column, labelColumn }: TableSettings,
): [string, string] {
  const find = (given: string | undefined, usual: string, advice: string) =>
    given === undefined
      ? table.columns.find((each) => plain(each) === usual)
      : findColumn(table, name, given, advice);
  const otherThan = (taken: string | undefined) =>
    taken !== undefined && table.columns.length === 2
      ? table.columns.find((each) => each !== taken)
      : undefined;
  const named = {
    text: find(column, "text", "Name that of the texts with --example-column, or column in a config."),
    label: find(
      labelColumn,
      "label",
      "Name that of the labels with --label-column, or labelColumn in a config.",
    ),
  };
  const [text, label] = [named.text ?? otherThan(named.label), named.label ?? otherThan(named.text)];
  if (text !== undefined && label !== undefined && text !== label) return [text, label];
  throw invalid(
    `Name two columns of ${name}: that of the texts with --example-column, and that of the labels with --label-column (in a config, column and labelColumn). Its columns: ${quoted(table.columns) || "none"}.`,
  );
}

/** Nothing for a list or an object. */
function textOf(cell: unknown): string | undefined {
  return typeof cell === "object" && cell !== null ? undefined : String(cell ?? "").trim();
}

export function invalid(message: string): ErrandError {
  return new ErrandError("invalid_config", message);
}
