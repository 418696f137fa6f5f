import { textOfCell } from "../../shared/table/field-cells.js";
import { digest } from "../bulk/identity.js";
import { toCell } from "../bulk/result-format.js";
import type { BatchState } from "../bulk/state.js";
import { IS_SETTLED, type JobRow, ROW } from "./rows.js";
import type { JobTable } from "./tables.js";

/** Among rows that share a clue, this many are looked at for the one that is meant. */
const MAX_TWINS = 50;
const PAGE = 500;

/**
 * Pairs the rows of an edited output with those of the job, each once. A row's key is a clue to it. Where many share
 * a key, so is each of its cells, and the rarest clue is followed.
 */
export class Matcher {
  constructor(
    private readonly state: BatchState,
    private readonly table: JobTable,
  ) {
    this.#run(
      "CREATE TEMP TABLE IF NOT EXISTS clues (clue, place, row, PRIMARY KEY (clue, place, row)) WITHOUT ROWID",
    );
    this.#run("CREATE INDEX IF NOT EXISTS clues_of_row ON clues (row)");
    this.#run("DELETE FROM clues");
    this.#run(`INSERT INTO clues SELECT key, line, number FROM rows WHERE ${IS_SETTLED}`);
    const crowded = state
      .statement<{ clue: string }>(`SELECT clue FROM clues GROUP BY clue HAVING count(*) >= ${MAX_TWINS}`)
      .all();
    state.change(() => {
      for (const { clue } of crowded) this.#addCellsOf(clue);
    });
  }

  /** `isIntact` is whether the input's own cells are as the job wrote them. */
  match(key: string, given: Record<string, unknown>): { row: JobRow; isIntact: boolean } | undefined {
    const cells = this.table.own.map((name) => plain(Object.hasOwn(given, name) ? given[name] : null));
    const bare = cells.map(unpadded);
    const clues = this.#count(key) < MAX_TWINS ? [] : cluesOf(key, cells);
    const [rarest] = clues
      .map((clue) => ({ clue, count: this.#count(clue) }))
      .filter(({ count }) => count > 0)
      .sort((left, right) => left.count - right.count);
    let [best, most]: [JobRow | undefined, number] = [undefined, -1];
    for (const row of this.#rowsWith().iterate(rarest?.clue ?? key, -1, MAX_TWINS)) {
      const same = this.#cellsOf(row).filter((cell, place) => unpadded(cell) === bare[place]).length;
      if (same > most) [best, most] = [row, same];
      if (same === cells.length) break;
    }
    if (best) this.#run("DELETE FROM clues WHERE row = ?", best.number);
    return best && { row: best, isIntact: this.#cellsOf(best).every((cell, place) => cell === cells[place]) };
  }

  #addCellsOf(key: string): void {
    for (let after: number | undefined = -1; after !== undefined; ) {
      const rows = this.#rowsWith().all(key, after, PAGE);
      for (const row of rows)
        for (const clue of cluesOf(key, this.#cellsOf(row)))
          this.#run("INSERT INTO clues VALUES (?, ?, ?)", clue, row.line, row.number);
      after = rows.at(-1)?.line;
    }
  }

  #cellsOf(row: JobRow): string[] {
    return this.table.values(row).slice(0, this.table.own.length).map(toCell).map(plain);
  }

  #rowsWith() {
    return this.state.statement<JobRow>(
      `SELECT ${ROW} FROM clues JOIN rows ON number = row WHERE clue = ? AND place > ? ORDER BY place LIMIT ?`,
    );
  }

  #count(clue: string): number {
    const sql = `SELECT count(*) FROM (SELECT 1 FROM clues WHERE clue = ? LIMIT ${MAX_TWINS})`;
    return this.state.statement<number>(sql).pluck().get(clue) ?? 0;
  }

  #run(sql: string, ...values: unknown[]): void {
    this.state.statement(sql).run(...values);
  }
}

function plain(cell: unknown): string {
  return textOfCell(cell).trim();
}

/** A spreadsheet drops the zeros that an id starts with. */
function unpadded(cell: string): string {
  return cell.replace(/^0+(?=\d+$)/, "");
}

function cluesOf(key: string, cells: string[]): string[] {
  return cells.map((cell, place) => digest(`${key} ${place} ${unpadded(cell)}`));
}
