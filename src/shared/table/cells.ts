// What a cell's text says about the layout. Its value is the caller's to work out.

/** A row of a CSV file or a sheet, before anything is known about its part in the table. */
export interface GridRow {
  line: number;
  /** Where a row with line breaks in it ends. */
  endLine?: number;
  cells: string[];
  /** Of a row with merged cells, the cells before their ranges were filled. */
  unmerged?: string[];
  /** Why the row cannot be read. */
  problem?: string;
  /** In place of `cells`, where this stands for many rows. */
  run?: Run;
}

/** Rows of a CSV file to which no rule applies, except that some may be short. */
export interface Run {
  /** As strict CSV. */
  bytes: Buffer;
  short: { count: number; firstLine: number };
  split(): GridRow[];
}

const NUMBER =
  /^[-+−(]? ?(?:\p{Sc} ?)?[-+−(]?[.,]?\d(?:[\d.,'’\u00a0\u202f]| (?=\d{3}))*(?:e[-+]?\d+)? ?[%\p{Sc}]?[-)]?$/iu;
const MONTH = "(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\\.?";
const TIME = "\\d{1,2}:\\d\\d[\\d:.]* ?(?:[ap]m|z|utc|[-+][\\d:]+)?";
const DAY = `\\d{1,4}([-/.])\\d{1,2}\\1\\d{1,4}|\\d{4}-\\d\\d|\\d{1,2}\\.?[ -]${MONTH}[ -]\\d{2,4}|${MONTH} \\d{1,2},? \\d{4}`;
const DATE = new RegExp(`^(?:(?:${DAY})(?:(?:T|,? )${TIME})?|${TIME})$`, "i");
const NO_VALUE = /^(?:|[-–—?.]|#?n\/?a|null|none|nan|\\N)$/i;
const MAX_VALUE_LENGTH = 50;

export type CellKind = "empty" | "number" | "date" | "text";

export function kindOfCell(cell = ""): CellKind {
  const text = cell.trim();
  if (text.length > MAX_VALUE_LENGTH) return "text";
  if (NO_VALUE.test(text)) return "empty";
  return DATE.test(text) ? "date" : NUMBER.test(text) ? "number" : "text";
}

export const isValue = (cell?: string) => ["number", "date"].includes(kindOfCell(cell));
export const isFilled = (cell = "") => cell.trim() !== "";
export const ownCells = (row: GridRow) => row.unmerged ?? row.cells;
export const lastLine = (row: GridRow) => row.endLine ?? row.line;

/** The places of the columns with this name. Case and line breaks count only where they tell two apart. */
export function columnsNamed(names: string[], name: string): number[] {
  const placesBy = (form: (text: string) => string) =>
    names.flatMap((each, index) => (form(each) === form(name) ? index : []));
  const tidy = (text: string) => text.normalize().trim();
  const exact = placesBy(tidy);
  return exact.length > 0 ? exact : placesBy((text) => tidy(text).toLowerCase().replace(/\s+/g, " "));
}

/** A second `id` becomes `id_2`, and a column with no name `column_3`. */
export function distinctNames(labels: string[]): string[] {
  const given = new Set(labels);
  const taken = new Set<string>();
  return labels.map((label, index) => {
    const base = label || `column_${index + 1}`;
    let name = base;
    for (let copy = 2; taken.has(name) || (name !== label && given.has(name)); copy++) {
      name = `${base}_${copy}`;
    }
    taken.add(name);
    return name;
  });
}
