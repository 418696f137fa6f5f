import type { RunStatus } from "../../shared/run.js";
import type { BatchState, NewRow, StoredResult } from "../bulk/state.js";
import type { JobResult, RowStatus } from "./record.js";

export interface JobRow extends StoredResult {
  line: number;
  key: string;
  id: string | null;
}

/** A file as it was when its row was made. */
export interface KnownFile {
  number: number;
  stamp: string;
  id: string | null;
  status: RunStatus | null;
  errorCode: string | null;
}

export interface Tally {
  status: RowStatus | "waiting";
  decidedBy: string | null;
  count: number;
  unusual: number;
}

export const ROW = "number, line, key, id, status, result, kept";
/** A row whose run has come to a halt for good, or for a person. */
export const IS_SETTLED = "status IN ('succeeded', 'failed', 'cancelled', 'needs_review')";
const STATUS = `CASE WHEN ${IS_SETTLED} THEN coalesce(result ->> '$.output.status', 'failed') ELSE 'waiting' END`;

/** A job's questions to its state. A row's `number` orders its sending, and its line and key its place in the output. */
export class JobRows {
  constructor(private readonly state: BatchState) {
    this.#run("CREATE INDEX IF NOT EXISTS in_order ON rows (line, key)");
  }

  settled(): Iterable<JobRow> {
    const sql = `SELECT ${ROW} FROM rows WHERE ${IS_SETTLED} ORDER BY line, key`;
    return { [Symbol.iterator]: () => this.state.statement<JobRow>(sql).iterate() };
  }

  tally(): Tally[] {
    return this.#all(`SELECT ${STATUS} AS status, result ->> '$.output.decidedBy' AS decidedBy, count(*) AS count,
      count(result ->> '$.output.isUnusual' = 1 OR NULL) AS unusual FROM rows GROUP BY 1, 2`);
  }

  failures(limit: number): JobRow[] {
    return this.#all(`SELECT ${ROW} FROM rows WHERE ${STATUS} = 'failed' ORDER BY line, key LIMIT ?`, limit);
  }

  /** How many accepted rows have a warning, and the first of them. */
  warned(): { count: number; key: string; warning: string } | undefined {
    return this.#all<{ count: number; key: string; warning: string }>(
      `SELECT count(*) AS count, min(key) AS key, result ->> '$.warnings[0]' AS warning FROM rows
        WHERE ${STATUS} = 'accepted' AND result ->> '$.warnings[0]' IS NOT NULL HAVING count(*) > 0`,
    )[0];
  }

  inReview(): { number: number; line: number; id: string }[] {
    return this.#all("SELECT number, line, id FROM rows WHERE status = 'needs_review'");
  }

  /** Whether any run is under way, in the pool that it was sent to. */
  get hasRunsUnderWay(): boolean {
    return (
      this.#all(`SELECT 1 FROM rows WHERE id IS NOT NULL AND (status IS NULL OR NOT ${IS_SETTLED}) LIMIT 1`)
        .length > 0
    );
  }

  get hasUnsent(): boolean {
    return this.#all("SELECT 1 FROM rows WHERE id IS NULL AND request IS NOT NULL LIMIT 1").length > 0;
  }

  save(results: [number: number, result: JobResult][]): void {
    this.state.saveResults(
      results.map(([number, result]) => ({ number, status: result.status, result: JSON.stringify(result) })),
    );
  }

  /** Those that a person has decided, and that are no examples yet. */
  untaught(): JobRow[] {
    return this.#all(
      `SELECT ${ROW} FROM rows WHERE taught IS NULL AND ${STATUS} = 'reviewed' ORDER BY number`,
    );
  }

  noteTaught(rows: JobRow[]): void {
    this.state.change(() => {
      for (const { number } of rows) this.#run("UPDATE rows SET taught = 1 WHERE number = ?", number);
    });
  }

  /** Labelling and extracting change nothing, so a run that Redis has lost can be made again. It goes last in line. */
  sendLostAgain(): number {
    const lost = this.#all<{ number: number }>(
      "SELECT number FROM rows WHERE request IS NOT NULL AND result ->> '$.error.code' = 'outcome_unknown'",
    );
    const move =
      "UPDATE rows SET number = (SELECT max(number) + 1 FROM rows), id = NULL, status = NULL, result = NULL WHERE number = ?";
    this.state.change(() => {
      for (const { number } of lost) this.#run(move, number);
    });
    return lost.length;
  }

  file(key: string): KnownFile | undefined {
    return this.#all<KnownFile>(
      "SELECT number, stamp, id, status, result ->> '$.error.code' AS errorCode FROM rows WHERE line = 0 AND key = ?",
      key,
    )[0];
  }

  /** Adds a file's row, in place of any that it had. No number is used twice, since it makes a run's id. */
  putFile(key: string, stamp: string, row: NewRow): void {
    const known = this.file(key);
    const [request, status, result] =
      "request" in row ? [row.request, null, null] : [null, row.result.status, JSON.stringify(row.result)];
    this.#run(
      "INSERT INTO rows (line, key, stamp, request, status, result) VALUES (0, ?, ?, ?, ?, ?)",
      key,
      stamp,
      request,
      status,
      result,
    );
    if (known) this.#run("DELETE FROM rows WHERE number = ?", known.number);
  }

  restamp(number: number, stamp: string): void {
    this.#run("UPDATE rows SET stamp = ? WHERE number = ?", stamp, number);
  }

  #all<Row>(sql: string, ...values: unknown[]): Row[] {
    return this.state.statement<Row>(sql).all(...values);
  }

  #run(sql: string, ...values: unknown[]): void {
    this.state.statement(sql).run(...values);
  }
}
