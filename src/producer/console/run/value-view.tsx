import { useContext, useMemo, useState } from "preact/hooks";
import { cutText } from "../../../shared/text/preview.js";
import { Facts } from "../components/display.js";
import { Download } from "../components/download.js";
import { FailureNotice, ProblemNotice, Warnings } from "../components/notice.js";
import { formatValue } from "../format.js";
import { useAccess, useAction } from "../hooks.js";
import {
  dataPath,
  fileNameOf,
  JournalContext,
  type Origin,
  originOfStep,
  type ResultEntry,
  readData,
  readTable,
  within,
} from "../results/origin.js";
import { PassageList } from "../results/passage-list.js";
import { isTable, shapeOf } from "../results/shapes.js";
import { TableView } from "../results/table-view.js";

/** More would take a browser seconds to lay out. */
const MAX_TEXT_LENGTH = 2 ** 20;

/** JSON with its structure as it is, for an input that someone may have to check or correct. */
export function ValueView({ data }: { data: unknown }) {
  if (isTable(data)) return <ShapedView data={data} />;
  if (isFlat(data)) {
    return (
      <div class="inset fields">
        <Facts facts={Object.entries(data).map(([name, value]) => [name, formatValue(value)])} />
      </div>
    );
  }
  return <TextView data={data} />;
}

function TextView({ data = null }: { data: unknown }) {
  const text = useMemo(
    () => cutText(typeof data === "string" ? data : JSON.stringify(data, null, 2), MAX_TEXT_LENGTH),
    [data],
  );
  return <pre class="inset">{text}</pre>;
}

export function isFlat(data: unknown): data is Record<string, unknown> {
  if (typeof data !== "object" || data === null || Array.isArray(data)) return false;
  const values = Object.values(data);
  return values.length > 0 && values.every(isScalar);
}

const isScalar = (value: unknown) => typeof value !== "object" || value === null;

interface ShapedViewProps<Data = unknown> {
  data: Data;
  origin?: Origin | undefined;
}

/** A result or an output, with the tables and passages that are anywhere in it shown as such. */
export function ShapedView({ data, origin }: ShapedViewProps) {
  const { api } = useAccess();
  const shape = useMemo(() => shapeOf(data), [data]);
  switch (shape.kind) {
    case "table": {
      const whole = origin?.entry.rest === "stored" ? () => readTable(api, origin) : origin?.entry.rest;
      return (
        <>
          <TableView table={shape.table} name={origin ? fileNameOf(origin) : "table"} whole={whole} />
          <PartsView data={shape.others} origin={origin} />
        </>
      );
    }
    case "passages":
      return <PassageList passages={shape.passages} />;
    case "steps":
      return shape.steps.map((step, index) => (
        <StepView key={index} data={step} origin={within(origin, String(index))} />
      ));
    case "parts":
      return <PartsView data={shape.parts} origin={origin} />;
    case "empty":
      return <p class="muted">No {shape.name}.</p>;
    case "plain":
      return <ValueView data={data} />;
  }
}

/** The simple fields together, and each of the others under its name. */
function PartsView({ data, origin }: ShapedViewProps<Record<string, unknown>>) {
  const entries = Object.entries(data);
  const simple = entries.filter(([, value]) => isScalar(value));
  return (
    <>
      {simple.length > 0 && <ValueView data={Object.fromEntries(simple)} />}
      {entries.map(
        ([name, value]) =>
          !isScalar(value) && (
            <div key={name} class="parts">
              {(name !== "passages" || entries.length > 1) && <h3 class="part-name">{name}</h3>}
              <ShapedView data={value} origin={within(origin, name)} />
            </div>
          ),
      )}
    </>
  );
}

/** One step's part in the result of a plan. Its time, warnings and metadata are in the graph. */
function StepView({ data: step, origin }: ShapedViewProps<Record<string, unknown>>) {
  const events = useContext(JournalContext);
  const own = useMemo(() => origin && originOfStep(origin, step, events), [step, events]);
  const { id, tool, status, data, ...rest } = step;
  const {
    success: _success,
    durationMs: _durationMs,
    warnings: _warnings,
    metadata: _metadata,
    ...others
  } = rest;
  const isOfPlan = "durationMs" in step;
  return (
    <section class="parts" aria-label={`Result of ${id}`}>
      <h3 class="part-name">
        {formatValue(id)}{" "}
        <span class="muted">{[tool, status].filter(Boolean).map(formatValue).join(" · ")}</span>
      </h3>
      {own ? (
        <RecordedData origin={own} />
      ) : (
        data !== undefined && <ShapedView data={data} origin={within(origin, "data")} />
      )}
      <PartsView data={isOfPlan ? others : rest} origin={origin} />
    </section>
  );
}

export function ResultView({ runId, entry }: { runId: string; entry: ResultEntry }) {
  const { error, warnings, metadata } = entry.result;
  return (
    <>
      {error && <FailureNotice error={error} tone="bad" />}
      <Warnings warnings={warnings} />
      <RecordedData origin={{ runId, entry, keys: [] }} />
      {Object.keys(metadata).length > 0 && (
        <details>
          <summary>Metadata</summary>
          <ValueView data={metadata} />
        </details>
      )}
    </>
  );
}

/** A result's data. The preview of anything but a table is a scrap of JSON, so there the whole can take its place. */
export function RecordedData({ origin }: { origin: Origin }) {
  const { api } = useAccess();
  const { isBusy, problem, perform } = useAction();
  const [whole, setWhole] = useState<{ data: unknown }>();
  const { entry } = origin;
  const { data } = whole ?? entry.result;
  if (data === undefined || data === null) return null;
  const showWhole = () => perform(async () => setWhole({ data: await readData(api, origin) }));
  return (
    <>
      <ShapedView data={data} origin={whole ? { ...origin, entry: { ...entry, rest: undefined } } : origin} />
      {entry.rest === "stored" && (
        <div class="row whole-data">
          {!whole && !isTable(data) && (
            <button type="button" class="link" aria-busy={isBusy} onClick={showWhole}>
              Show all of the data
            </button>
          )}
          <Download path={dataPath(origin)} name={`${fileNameOf(origin)}.json`}>
            Download all of the data
          </Download>
        </div>
      )}
      <ProblemNotice problem={problem} />
    </>
  );
}
