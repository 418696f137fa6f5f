// Chooses what to draw of a table. It never adds rows up, so each mark is one cell.
import { isLongNumber } from "../../../shared/json.js";
import type { Table } from "../../../shared/run/table.js";
import { formatValue } from "../format.js";

/** As many as there are colours. */
const MAX_SERIES = 8;
const MAX_FIRST_SERIES = 3;
/** On one axis, a series that is smaller than another by more than this would lie flat. */
const MAX_RATIO = 10;

// These are matched against a column's name in lower case, with spaces between its words.
const IDENTIFIER =
  /(^| )(id|rowid|uuid|key|pk|no|nr|number|code|zip|postcode|phone|sku|ean|isbn|rank|index)$|^id /;
const PERIOD =
  /^(?!.*\b(per|this|last|avg|sum|count|total)\b).*\b(year|quarter|month|week|weekday|day|hour)$/;
const POINT_IN_TIME = /(^| )(at|timestamp|date)$/;
const DATE = /^\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?)?$/;

export interface Series {
  name: string;
  /** One for each label. */
  values: (number | undefined)[];
  /** The same as the table has them, with all of their digits. */
  texts: string[];
}

export interface ChartData {
  /** What is measured, if the series' names do not say it. */
  measure?: string;
  /** What the labels are. */
  by: string;
  labels: string[];
  /** Set when the labels are dates, which are then in order. */
  times?: number[];
  series: Series[];
  /** The places of the series that are drawn until the reader chooses others. */
  first: number[];
}

interface Column {
  name: string;
  cells: unknown[];
  role: "measure" | "label" | "identifier" | "other";
}

export const isNumeric = (cell: unknown) =>
  typeof cell === "number" || (typeof cell === "string" && isLongNumber(cell));

export function chartOf({ columns: names, rows }: Table): ChartData | undefined {
  if (rows.length < 2) return undefined;
  const columns = names.map((name, index) =>
    toColumn(
      name,
      rows.map((row) => row[index] ?? null),
    ),
  );
  const withRole = (wanted: Column["role"]) => columns.filter(({ role }) => role === wanted);
  const measures = withRole("measure").slice(0, MAX_SERIES);
  const labels = withRole("label");
  const [one, two] = labels;
  const candidates = [...labels.map((label) => [label]), ...(one && two ? [[one, two]] : [])];
  const axis = candidates.find((parts) => isDistinct(labelsOf(parts))) ?? [one ?? withRole("identifier")[0]];
  const [main, other] = axis;
  const [only] = measures;
  if (!main || !only) return undefined;

  const split = other && measures.length === 1 && (pivot(main, other, only) ?? pivot(other, main, only));
  if (split) return split;
  const parts = other ? [main, other] : [main];
  const series = measures.map(({ name, cells }) => toSeries(name, cells));
  const by = parts.map(({ name }) => name).join(" and ");
  return inOrderOfTime({ by, labels: labelsOf(parts), series, first: comparable(series) }, main);
}

function toColumn(name: string, cells: unknown[]): Column {
  const words = wordsOf(name);
  const known = cells.filter((cell) => cell !== null);
  const roleOf = (): Column["role"] => {
    if (known.length === 0 || known.some((cell) => typeof cell === "object")) return "other";
    if (!known.every(isNumeric)) return "label";
    const areWhole = known.every((cell) => /^\d+$/.test(String(cell)));
    if (areWhole && PERIOD.test(words)) return "label";
    if (IDENTIFIER.test(words) || POINT_IN_TIME.test(words)) return "identifier";
    // Nothing is counted in numbers that are all too long for a double.
    return areWhole && known.every((cell) => typeof cell === "string") ? "identifier" : "measure";
  };
  return { name, cells, role: roleOf() };
}

function wordsOf(name: string): string {
  const spaced = name.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase();
  // `count(id)` is no id.
  return spaced.replace(/[\s_.-]+/g, " ").replace(/^(count|sum|total|distinct|unique) .*/, "$1");
}

const isDistinct = (texts: string[]) => new Set(texts).size === texts.length;

function labelsOf(parts: Column[]): string[] {
  return (parts[0]?.cells ?? []).map((_, row) =>
    parts.map(({ cells }) => formatValue(cells[row])).join(" · "),
  );
}

function toSeries(name: string, cells: unknown[]): Series {
  return {
    name,
    values: cells.map((cell) => (cell !== null && Number.isFinite(Number(cell)) ? Number(cell) : undefined)),
    texts: cells.map(formatValue),
  };
}

/** Rows of a month, a region and an amount become a series for each region. */
function pivot(axis: Column, group: Column, measure: Column): ChartData | undefined {
  const [along, within] = [labelsOf([axis]), labelsOf([group])];
  const [labels, names] = [[...new Set(along)], [...new Set(within)]];
  const isSparse = labels.length * names.length > 2 * along.length;
  if (names.length > MAX_SERIES || isSparse || (timesOf(group, names) && !timesOf(axis, labels)))
    return undefined;
  const series = names.map((name) => {
    const cells = new Map(
      along.flatMap((label, row) => (within[row] === name ? [[label, measure.cells[row]]] : [])),
    );
    return toSeries(
      name,
      labels.map((label) => cells.get(label) ?? null),
    );
  });
  const first = series.map((_, place) => place);
  return inOrderOfTime({ measure: measure.name, by: axis.name, labels, series, first }, axis);
}

/** Nothing unless each label is a date of its own, or null. */
function timesOf({ name }: Column, labels: string[]): (number | undefined)[] | undefined {
  const pattern = wordsOf(name).endsWith("year") ? /^\d{4}$/ : DATE;
  const times = labels.map((label) => {
    if (label === "null") return undefined;
    // In UTC, where no hour is skipped or comes twice.
    const zone = /[T ][\d:.]+$/.test(label) ? "Z" : "";
    return pattern.test(label) ? Date.parse(label.replace(" ", "T") + zone) : Number.NaN;
  });
  const known = times.filter((time) => time !== undefined);
  return known.length > 1 && !known.some(Number.isNaN) && new Set(known).size === known.length
    ? times
    : undefined;
}

function inOrderOfTime(chart: ChartData, axis: Column): ChartData {
  const order = timesOf(axis, chart.labels)
    ?.flatMap((time, row) => (time === undefined ? [] : { time, row }))
    .sort((left, right) => left.time - right.time);
  if (!order) return chart;
  const sorted = <Item>(items: Item[]) => order.map(({ row }) => items[row] as Item);
  return {
    ...chart,
    labels: sorted(chart.labels),
    times: order.map(({ time }) => time),
    series: chart.series.map(({ name, values, texts }) => ({
      name,
      values: sorted(values),
      texts: sorted(texts),
    })),
  };
}

/** The series that the rows are sorted by, or else the first, with those of a like size. */
function comparable(series: Series[]): number[] {
  const known = series.map(({ values }) => values.filter((value) => value !== undefined));
  const isRanked = (values: number[]) =>
    values[0] !== values.at(-1) && values.every((value, row) => value <= (values[row - 1] ?? value));
  const lead = Math.max(0, known.findIndex(isRanked));
  const sizes = known.map((values) => values.reduce((size, value) => Math.max(size, Math.abs(value)), 0));
  const size = sizes[lead] ?? 0;
  const alike = sizes.flatMap((own, place) =>
    place !== lead && own <= size * MAX_RATIO && size <= own * MAX_RATIO ? place : [],
  );
  return [lead, ...alike].slice(0, MAX_FIRST_SERIES);
}
