import { useMemo, useRef, useState } from "preact/hooks";
import type { Table } from "../../../shared/run/table.js";
import { saveFile } from "../components/download.js";
import { Icon } from "../components/icon.js";
import { Notice, ProblemNotice } from "../components/notice.js";
import { formatCount, formatValue } from "../format.js";
import { useAction } from "../hooks.js";
import { chartOf, isNumeric } from "./chart-data.js";
import { copy } from "./clipboard.js";
import { ResultChart } from "./result-chart.js";
import { toClipping, toCsv, toXlsx } from "./table-formats.js";

const FIRST_ROWS = 12;
const MAX_ROWS_SHOWN = 1000;

interface TableViewProps {
  table: Table;
  /** That of a saved file, without its extension. */
  name: string;
  /** For a preview, how to read all of the table, or that it was not kept. */
  whole?: (() => Promise<Table>) | "dropped" | undefined;
}

export function TableView({ table, name, whole }: TableViewProps) {
  const { columns, rows } = table;
  const [showsAll, setShowsAll] = useState(false);
  const shown = rows.slice(0, showsAll ? MAX_ROWS_SHOWN : FIRST_ROWS);
  const chart = useMemo(() => chartOf(table), [table]);
  const alignments = useMemo(
    () => columns.map((_, index) => (rows.some((row) => isNumeric(row[index])) ? "number" : undefined)),
    [table],
  );
  const more = rows.length > MAX_ROWS_SHOWN ? `Show ${formatCount(MAX_ROWS_SHOWN, "row")}` : "Show all";
  return (
    <div class="inset result-table">
      {chart && (
        <ResultChart
          chart={chart}
          maxBars={shown.length}
          partialRows={table.truncated ? rows.length : undefined}
        />
      )}
      <div class="scroll">
        <table>
          <thead>
            <tr>
              {columns.map((column, index) => (
                <th key={index} class={alignments[index]}>
                  {column}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {shown.map((row, rowIndex) => (
              <tr key={rowIndex}>
                {columns.map((_, index) => (
                  <td key={index} class={alignments[index]}>
                    <CellView cell={row[index]} />
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <div class="table-foot">
        <span>{describeRows(table, whole)}</span>
        {rows.length > FIRST_ROWS && (
          <button type="button" class="link" aria-expanded={showsAll} onClick={() => setShowsAll(!showsAll)}>
            {showsAll ? "Show fewer" : more}
          </button>
        )}
        <TableActions table={table} name={name} whole={whole} />
      </div>
    </div>
  );
}

/** Short text, such as a date, stays on one line, and long text gets room before it wraps. */
function CellView({ cell }: { cell: unknown }) {
  if (cell === null) return <span class="muted">null</span>;
  const text = formatValue(cell) ?? "";
  return <div class={text.length > 30 ? "long-cell" : "short-cell"}>{text}</div>;
}

function describeRows({ rows, truncated }: Table, whole: TableViewProps["whole"]): string {
  const count = formatCount(rows.length, "row");
  if (whole === "dropped") return `${count} of a preview. The rest was not kept.`;
  if (whole) return `${count} of a preview. Copies and files have the rest too.`;
  return truncated ? `${count}. The tool cut this table.` : count;
}

function TableActions({ table, name, whole }: TableViewProps) {
  const { isBusy, problem, perform } = useAction();
  const [outcome, setOutcome] = useState<{ done: string; lack: string | undefined }>();
  // Reading it may outlast the time in which a browser lets a click copy. The next click then finds it here.
  const read = useRef<Table | undefined>(undefined);

  const take = (verb: string, deliver: (all: Table) => unknown) => () =>
    perform(async () => {
      setOutcome(undefined);
      if (typeof whole === "function") read.current ??= await whole();
      const all = read.current ?? table;
      await deliver(all);
      const why = whole === "dropped" ? "the rest was not kept" : all.truncated && "the tool cut it";
      setOutcome({
        done: `${verb} ${formatCount(all.rows.length, "row")}.`,
        lack: why ? `That is not the whole table: ${why}.` : undefined,
      });
    });
  const actions = [
    ["Copy", "Copy the table", "copy", take("Copied", (all) => copy(toClipping(all)))],
    ["CSV", "Download as CSV", "download", take("Saved", (all) => saveFile(toCsv(all), `${name}.csv`))],
    [
      "xlsx",
      "Download as xlsx",
      "download",
      take("Saved", async (all) => saveFile(await toXlsx(all), `${name}.xlsx`)),
    ],
  ] as const;

  return (
    <>
      <span role="status" class="good toned">
        {!outcome?.lack && outcome?.done}
      </span>
      <div class="table-actions">
        {actions.map(([text, label, icon, act]) => (
          <button
            key={text}
            type="button"
            class="button quiet"
            aria-label={label}
            aria-busy={isBusy}
            onClick={act}
          >
            <Icon name={icon} />
            {text}
          </button>
        ))}
      </div>
      {outcome?.lack && (
        <Notice tone="warn">
          {outcome.done} {outcome.lack}
        </Notice>
      )}
      <ProblemNotice problem={problem} />
    </>
  );
}
