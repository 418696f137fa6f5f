import { useState } from "preact/hooks";
import type { EntryOf } from "../../../shared/run/event.js";
import { keyOf } from "../../../shared/run/step.js";
import type { Table } from "../../../shared/run/table.js";
import { withQuery } from "../address.js";
import { runPath } from "../api.js";
import { Facts } from "../components/display.js";
import { Download } from "../components/download.js";
import { FailureNotice, Warnings } from "../components/notice.js";
import { formatCount, formatValue } from "../format.js";

const FIRST_ROWS = 12;

/** Any JSON in the plainest form that fits: a table, a list of fields, or text. */
export function ValueView({ data }: { data: unknown }) {
  if (isTable(data)) return <TableView table={data} />;
  if (isFlat(data)) {
    return (
      <div class="inset fields">
        <Facts facts={Object.entries(data).map(([name, value]) => [name, formatValue(value)])} />
      </div>
    );
  }
  return <pre class="inset">{typeof data === "string" ? data : JSON.stringify(data, null, 2)}</pre>;
}

function isTable(data: unknown): data is Table {
  const { columns, rows, truncated: _truncated, ...rest } = Object(data);
  return (
    Array.isArray(columns) &&
    Array.isArray(rows) &&
    rows.every(Array.isArray) &&
    Object.keys(rest).length === 0
  );
}

export function isFlat(data: unknown): data is Record<string, unknown> {
  if (typeof data !== "object" || data === null || Array.isArray(data)) return false;
  const values = Object.values(data);
  return values.length > 0 && values.every((value) => typeof value !== "object" || value === null);
}

function TableView({ table: { columns, rows, truncated } }: { table: Table }) {
  const [showsAll, setShowsAll] = useState(false);
  const shown = showsAll ? rows : rows.slice(0, FIRST_ROWS);
  const alignments = columns.map((_, index) =>
    rows.some((row) => typeof row[index] === "number") ? "number" : undefined,
  );
  return (
    <div class="inset result-table">
      <div class="scroll">
        <table>
          <thead>
            <tr>
              {columns.map((column, index) => (
                <th key={index} class={alignments[index]}>
                  {formatValue(column)}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {shown.map((row, rowIndex) => (
              <tr key={rowIndex}>
                {row.map((cell, index) => (
                  <td key={index} class={alignments[index]}>
                    {cell === null ? <span class="muted">null</span> : formatValue(cell)}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <div class="table-foot">
        {formatCount(rows.length, "row")}
        {truncated && ", and more that were cut off"}
        {rows.length > FIRST_ROWS && (
          <button type="button" class="link" onClick={() => setShowsAll(!showsAll)}>
            {showsAll ? "Show fewer" : "Show all"}
          </button>
        )}
      </div>
    </div>
  );
}

export function ResultView({ runId, entry }: { runId: string; entry: Omit<EntryOf<"result">, "type"> }) {
  const { error, warnings, data, metadata } = entry.result;
  return (
    <>
      {error && <FailureNotice error={error} tone="bad" />}
      <Warnings warnings={warnings} />
      {data !== undefined && data !== null && <ValueView data={data} />}
      {entry.rest === "stored" && (
        <Download
          path={withQuery(`${runPath(runId)}/steps/${entry.step}/data`, { path: entry.path?.join("/") })}
          name={`${runId}-${keyOf(entry).replaceAll("/", "-")}.json`}
        >
          Download all of the data
        </Download>
      )}
      {Object.keys(metadata).length > 0 && (
        <details>
          <summary>Metadata</summary>
          <ValueView data={metadata} />
        </details>
      )}
    </>
  );
}
