// Reads a table whose rows each have an input and the right value of each field.
import { fromJsonOrText } from "../../../shared/json.js";
import { isJsonObject } from "../../../shared/json-schema/json-schema.js";
import { columnsNamed } from "../../../shared/table/cells.js";
import { findColumn, type LineProblem, openTable, type Row } from "../../../shared/table/read-table.js";
import { quoted, refuse, type TableOptions, type Warn } from "../../../shared/table/reading.js";
import { unguardFormula } from "../../../shared/text/csv-formula.js";
import { BadLines, warnOf } from "../cases.js";

type Values = Record<string, unknown>;

export interface TableSource {
  file: string;
  options: TableOptions;
  signal: AbortSignal;
  warn: Warn;
}

export interface LabelledRow {
  line: number;
  /** By the names that were asked for, the cells that are filled. */
  inputs: Values;
  /** Every field that the table has, with null for an empty cell. */
  label: Values;
}

interface Columns {
  /** The table must have one of these. */
  inputs: string[];
  optional: string[];
  fields: string[];
}

/** The statuses of `errand extract` for rows that are the model's own work. */
const UNCHECKED = ["accepted", "needs_review"];

export async function readLabelledTable(source: TableSource, wanted: Columns): Promise<LabelledRow[]> {
  const { file, warn } = source;
  const { rows, columnOf, columns } = await readRows(source);
  // `errand extract` writes a field such as status under output_status, since it has a status of its own.
  const nameOf = (field: string) => (columnOf(`output_${field}`) ? `output_${field}` : field);
  const isField = (name: string) => wanted.fields.some((field) => nameOf(field).toLowerCase() === name);
  // Beside another input, a column that a field is named after is that field's.
  const inputs = wanted.inputs.filter(columnOf).filter((name, index) => index === 0 || !isField(name));
  if (inputs.length === 0)
    throw refuse(
      `${file} has no column ${wanted.inputs.map((name) => `"${name}"`).join(" or ")}. Its columns: ${quoted(columns) || "none"}.`,
    );
  const taken = [...inputs, ...wanted.optional.filter((name) => !isField(name))];
  const cellOf = ({ value }: Row, name: string) => cellIn(value, columnOf(name));

  const objects = new Map(rows.map((row) => [row, parsed(cellOf(row, "output"))]));
  const isNested = columnOf("output") && !isField("output");
  const keys = [
    ...new Set([...objects.values()].flatMap((each) => (isJsonObject(each) ? Object.keys(each) : []))),
  ];
  const keyOf = (field: string) => (isNested ? keys[columnsNamed(keys, field)[0] ?? -1] : undefined);
  const hasColumn = (field: string) =>
    columnOf(nameOf(field)) && !inputs.includes(nameOf(field).toLowerCase());
  // Beside an output object, a column such as status is not the field of that name.
  const isInObject = isNested && keys.length > 0;
  const fields = wanted.fields.filter(isInObject ? keyOf : hasColumn);
  if (fields.length === 0)
    throw refuse(
      `${file} has none of the fields ${quoted(wanted.fields)}. Give each a column. It has ${quoted(isInObject ? keys : columns)}.`,
    );
  const lacking = wanted.fields.filter((field) => !fields.includes(field));
  if (lacking.length > 0) warn(`Fields with no column are not judged: ${quoted(lacking)}.`);

  const statusOf = (row: Row) => (isInObject || !isField("status") ? cellOf(row, "status") : null);
  const problems: LineProblem[] = [];
  const unlabelled: Row[] = [];
  const labelled = rows.flatMap((row) => {
    const { line } = row;
    const object = objects.get(row);
    const labelOf = (field: string) =>
      isInObject ? cellIn(object, keyOf(field)) : cellOf(row, nameOf(field));
    const label = Object.fromEntries(fields.map((field) => [field, labelOf(field)]));
    if (statusOf(row) === "failed" && Object.values(label).every((value) => value === null)) {
      unlabelled.push(row);
      return [];
    }
    if (isInObject && !isJsonObject(object))
      problems.push({ line, message: '"output" must be a JSON object' });
    const filled = taken
      .map((name) => [name, cellOf(row, name)] as const)
      .filter(([, cell]) => cell !== null);
    if (!filled.some(([name]) => inputs.includes(name)))
      problems.push({ line, message: `it has no ${inputs.join(" or ")}` });
    return { line, inputs: Object.fromEntries(filled), label };
  });
  if (problems.length > 0) throw new BadLines(file, problems);
  if (labelled.length === 0) throw refuse(`${file} has no labelled rows.`);

  warnOf('Rows with the status "failed" have no values, and are left out', unlabelled, warn);
  warnOf(
    'Rows whose status is not "reviewed" were not checked by a person, and a model agrees with itself. Check them and set their status, or the figures are too good',
    rows.filter((row) => UNCHECKED.includes(String(statusOf(row)))),
    warn,
  );
  return labelled;
}

async function readRows({ file, options, signal, warn }: TableSource) {
  const named = { path: file, name: file };
  const table = await openTable(named, options, warn);
  const rows: Row[] = [];
  const problems: LineProblem[] = [];
  try {
    for await (const row of table.rows) {
      signal.throwIfAborted();
      if ("message" in row) problems.push(row);
      else rows.push(table.format === "csv" ? { ...row, value: unguarded(row.value) } : row);
    }
  } finally {
    await table.close();
  }
  if (problems.length > 0) throw new BadLines(file, problems);

  const found = new Map<string, string | undefined>();
  const columnOf = (name: string) => {
    if (!found.has(name))
      found.set(
        name,
        columnsNamed(table.columns, name).length > 0 ? findColumn(table, file, name) : undefined,
      );
    return found.get(name);
  };
  return { rows, columnOf, columns: table.columns };
}

/** Without the ' that keeps a spreadsheet from running a cell as a formula. */
function unguarded(cells: Values): Values {
  const strip = (cell: unknown) => (typeof cell === "string" ? unguardFormula(cell) : cell);
  return Object.fromEntries(Object.entries(cells).map(([column, cell]) => [column, strip(cell)]));
}

function cellIn(cells: unknown, column: string | undefined): unknown {
  const cell =
    isJsonObject(cells) && column !== undefined && Object.hasOwn(cells, column) ? cells[column] : null;
  return typeof cell === "string" && cell.trim() === "" ? null : (cell ?? null);
}

export function parsed(cell: unknown): unknown {
  return typeof cell === "string" ? fromJsonOrText(cell) : cell;
}
