import { createWriteStream, statSync } from "node:fs";
import { extname } from "node:path";
import { pipeline } from "node:stream/promises";
import { stringify } from "csv-stringify/sync";
import type { Client } from "../producer/client.js";
import { writeAtomically } from "../shared/atomic-write.js";
import { ErrandError, isErrandError, messageOf } from "../shared/errors.js";
import type { RunEvent } from "../shared/run/event.js";
import { DEFAULT_TENANT, definitionsIn, invalidRequest } from "../shared/run/request.js";
import { markedCall } from "../shared/run/review-view.js";
import type { Run, RunFilter } from "../shared/run.js";
import { guardFormula, NEEDS_QUOTES } from "../shared/text/csv-formula.js";
import { counted, notice, print, printJson } from "./print/text.js";

export const EXPORT_FORMATS = ["jsonl", "csv", "cases"] as const;
type Format = (typeof EXPORT_FORMATS)[number];
type Exported = Run & { events: RunEvent[] };

export interface ExportFlags {
  out?: string;
  format?: Format;
  json?: boolean;
}

const BY_EXTENSION: Record<string, Format> = { ".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl" };
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/;
/** Without it, Excel takes a file for Windows-1252. */
const BYTE_ORDER_MARK = "\ufeff";

const COLUMNS: Record<string, (run: Exported) => unknown> = {
  id: (run) => run.id,
  status: (run) => run.status,
  created_at: (run) => run.createdAt,
  finished_at: (run) => run.finishedAt,
  tenant: (run) => run.request.tenant ?? DEFAULT_TENANT,
  submitted_by: (run) => run.submittedBy,
  session: (run) => run.request.session,
  schedule: (run) => run.schedule,
  batch: (run) => run.batch,
  query: (run) => run.request.query,
  metadata: (run) => run.request.metadata,
  tool: (run) => run.steps.at(-1)?.call.tool,
  input: (run) => run.steps.at(-1)?.call.input,
  confidence: (run) => run.steps.at(-1)?.call.confidence,
  called: (run) => listed(run.events.map((event) => (event.type === "call" ? event.call.tool : undefined))),
  output: (run) => run.output,
  answer: (run) => run.answer,
  error_code: (run) => run.error?.code,
  error: (run) => run.error?.message,
  model: (run) => run.model,
  fingerprint: (run) => run.fingerprint,
  reviewed_by: (run) => listed(run.reviews.map(({ decidedBy }) => decidedBy)),
  reviews: (run) => (run.reviews.length > 0 ? run.reviews : undefined),
  mark: (run) => run.mark?.verdict,
  marked_by: (run) => run.mark?.markedBy,
  right_call: (run) => run.mark?.call,
};

const listed = (names: (string | undefined)[]) => [...new Set(names.filter(Boolean))].join(", ");

/** A file appears whole or not at all. */
export async function exportRuns(
  client: Client,
  filter: RunFilter,
  flags: ExportFlags,
  signal: AbortSignal,
): Promise<void> {
  const { out, format = out === undefined ? "jsonl" : BY_EXTENSION[extname(out).toLowerCase()] } = flags;
  if (!format)
    throw invalidRequest(`--out ${out} names no format: end it in .csv or .jsonl, or give --format`);
  const tally = { count: 0, skipped: 0 };
  async function* lines() {
    if (format === "csv") yield (out === undefined ? "" : BYTE_ORDER_MARK) + csvLine(Object.keys(COLUMNS));
    for await (const run of client.finished.export(
      format === "cases" ? { mark: "any", ...filter } : filter,
    )) {
      signal.throwIfAborted();
      const line =
        format === "csv"
          ? csvLine(Object.values(COLUMNS).map((of) => of(run)))
          : jsonLine(format === "cases" ? caseOf(run) : run);
      tally[line ? "count" : "skipped"]++;
      yield line;
    }
  }

  const writeTo = (path: string) => pipeline(lines(), createWriteStream(path));
  try {
    if (out === undefined) await pipeline(lines(), process.stdout, { end: false });
    // A pipe or a device is not to be replaced.
    else if (statSync(out, { throwIfNoEntry: false })?.isFile() === false) await writeTo(out);
    else await writeAtomically(out, true, writeTo);
  } catch (error) {
    if (Object(error).code === "EPIPE") return;
    throw isErrandError(error)
      ? error
      : new ErrandError("cannot_write", `Cannot write ${out}: ${messageOf(error)}.`);
  }
  if (out !== undefined && flags.json) printJson(tally);
  else if (out !== undefined)
    print(`Wrote ${counted(tally.count, format === "cases" ? "case" : "run")} to ${out}.`);
  if (tally.skipped > 0)
    notice(
      `Left out ${counted(tally.skipped, "marked run")}. A case needs a query that stands by itself, and one right call.`,
    );
}

/** As `errand eval` reads it. */
function caseOf(run: Run): object | undefined {
  const { query, context, tools, attachments, session, chat, agent } = run.request;
  const call = markedCall(run);
  const needsMore = [attachments, session, chat, agent, definitionsIn(run.request)[0]].some(
    (part) => part !== undefined,
  );
  return call && query !== undefined && !needsMore
    ? { id: run.id, query, context, tools, ...call }
    : undefined;
}

const jsonLine = (value: object | undefined) => (value ? `${JSON.stringify(value)}\n` : "");

function csvLine(cells: unknown[]): string {
  const texts = cells.map((cell) =>
    guardFormula(typeof cell === "string" ? cell : (JSON.stringify(cell) ?? ""), NUMBER),
  );
  return stringify([texts], { quoted_match: NEEDS_QUOTES });
}
