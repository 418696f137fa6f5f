import { constants } from "node:fs";
import { appendFile, copyFile } from "node:fs/promises";
import { extname } from "node:path";
import { ErrandError, isErrandError, messageOf } from "../../shared/errors.js";
import { type Extracted, MAX_EXAMPLE_LENGTH, MAX_EXTRACTION_EXAMPLES } from "../../shared/run/extracted.js";
import { proposalOf, reviewed } from "../../shared/run/held.js";
import type { Labelled } from "../../shared/run/labelled.js";
import { isFinal } from "../../shared/run.js";
import { skipIfGone } from "../../shared/store/layout.js";
import { textOfCell } from "../../shared/table/field-cells.js";
import { Formatter, keptValues } from "../bulk/result-format.js";
import type { BatchState } from "../bulk/state.js";
import { digestOfFile, WholeFile } from "../bulk/whole-file.js";
import type { Client } from "../client.js";
import { type Correction, readEdits } from "./edits.js";
import { type JobResult, jobOf, jobResultOf } from "./record.js";
import { type JobRow, JobRows } from "./rows.js";
import { tableOf } from "./tables.js";

const PAGE = 1000;
const READ_AT_ONCE = 100;
/** All of a job's examples go with each of its requests. */
const MAX_EXAMPLE_BYTES = 2000;

/** A job's output file, and the ways in which people's decisions get into it. */
export class JobFile {
  readonly rows: JobRows;
  readonly #file: WholeFile;

  constructor(
    readonly path: string,
    private readonly state: BatchState,
    private readonly warn: (message: string) => void,
  ) {
    this.rows = new JobRows(state);
    this.#file = new WholeFile(path, () => ({
      formatter: new Formatter(state.record.format, tableOf(state)),
      rows: this.rows.settled(),
    }));
  }

  get isEmpty(): boolean {
    return this.#file.isEmpty;
  }

  /** Whether it holds something other than what the job wrote. */
  get isEdited(): boolean {
    return !this.#file.isOf(this.state);
  }

  write(): Promise<void> {
    return this.#file.finish(this.state);
  }

  /** Saves the rows whose reviews have ended. Resolves with whether there were any. */
  async collectReviews(client: Client): Promise<boolean> {
    const open = new Set<string>();
    for (let cursor: string | null = "0"; cursor !== null; ) {
      const { ids, next } = await client.jobs.reviews(this.state.record.id, PAGE, cursor);
      for (const id of ids) open.add(id);
      cursor = next;
    }
    const decided = this.rows.inReview().filter(({ id }) => !open.has(id));
    let hasNews = false;
    for (let start = 0; start < decided.length; start += READ_AT_ONCE) {
      const slice = decided.slice(start, start + READ_AT_ONCE);
      const runs = await Promise.all(slice.map(({ id }) => client.get(id).catch(skipIfGone)));
      const ended = slice.flatMap(({ number, line }, place): [number, JobResult][] => {
        const run = runs[place];
        return run && isFinal(run.status) ? [[number, jobResultOf(line, run)]] : [];
      });
      this.rows.save(ended);
      await client.noteCollected(ended.flatMap(([, { id }]) => id ?? []));
      hasNews ||= ended.length > 0;
    }
    return hasNews;
  }

  /** Takes the corrections of an edited file, after which it may be written again. */
  async takeEdits(client: Client, signal: AbortSignal): Promise<void> {
    const { path, state } = this;
    const digest = digestOfFile(path);
    const { corrections, hasOthers, unknownRows, outdatedRows } = await readEdits(path, state, signal);
    for (const correction of corrections) {
      signal.throwIfAborted();
      await this.#correct(correction, client);
    }
    const copy = hasOthers && (await keepCopy(path));
    state.update({ written: [digest] });

    const count = corrections.length.toLocaleString("en");
    if (corrections.length > 0)
      this.warn(`Took ${count} reviewed ${count === "1" ? "row" : "rows"} from ${path}.`);
    if (unknownRows.count > 0) this.warn(`In ${path}, no row of this job matches ${unknownRows.as("line")}.`);
    if (outdatedRows.count > 0)
      this.warn(
        `Nothing is taken from ${outdatedRows.as("line")} of ${path}: the confidence, status or evidence there is of a result that has been replaced. Open the file again, and correct that.`,
      );
    if (copy)
      this.warn(
        `Only corrections are taken from ${path}. It has other changes too, so it is kept as ${copy}.`,
      );
  }

  /** Makes examples of the rows that a person has decided. */
  async teach(): Promise<void> {
    const job = jobOf(this.state);
    const rows = this.rows.untaught();
    if (rows.length === 0) return;
    if (job.kind === "extract") {
      const examples = [...job.examples, ...rows.flatMap(exampleOf)];
      const lastPlaces = new Map(examples.map(({ text }, place) => [text, place]));
      const latest = examples.filter(({ text }, place) => lastPlaces.get(text) === place);
      this.state.update({ job: { ...job, examples: latest.slice(-MAX_EXTRACTION_EXAMPLES) } });
    } else if (job.report?.reviewedFile) {
      const lines = rows.flatMap((row) => {
        const text = textOfCell(keptValues([job.column], row)[0]);
        const { output }: JobResult<Labelled> = JSON.parse(row.result);
        return text.trim() ? `${JSON.stringify({ text, label: output?.label })}\n` : [];
      });
      try {
        await appendFile(job.report.reviewedFile, lines.join(""));
      } catch (error) {
        return this.warn(
          `Reviewed rows are no examples yet, since ${job.report.reviewedFile} cannot be written (${messageOf(error)}).`,
        );
      }
    }
    this.rows.noteTaught(rows);
  }

  async #correct({ row, line, input }: Correction, client: Client): Promise<void> {
    let result: JobResult = JSON.parse(row.result);
    if (row.id && row.status === "needs_review") {
      const decided = await client
        .decide(
          row.id,
          { decision: "approve", input, comment: "From the edited output file" },
          { decidedBy: client.settings.submittedBy },
        )
        .catch((error) => {
          if (isErrandError(error) && ["invalid_input", "forbidden"].includes(error.code))
            throw new ErrandError(error.code, `${this.path}, line ${line}: ${error.message}`);
          if (error.code !== "not_in_review") skipIfGone(error);
        });
      if (decided) result = jobResultOf(row.line, decided);
    }
    const data = result.output ?? tableOf(this.state).blank;
    const proposed = result.proposed ?? proposalOf(data);
    const output = reviewed(data, input);
    const { id, opening } = result;
    this.rows.save([[row.number, { line: row.line, id, status: "succeeded", output, proposed, opening }]]);
    if (id) await client.noteCollected([id]);
  }
}

/** Of a document that was never held for review, only the quotes are known. */
function exampleOf(row: JobRow) {
  const { output: data, opening }: JobResult<Extracted> = JSON.parse(row.result);
  const text =
    opening ??
    Object.values(data?.evidence ?? {})
      .map(({ quote }) => quote)
      .join("\n")
      .slice(0, MAX_EXAMPLE_LENGTH)
      .toWellFormed();
  return data && text && JSON.stringify(data.output).length <= MAX_EXAMPLE_BYTES
    ? { text, output: data.output }
    : [];
}

/** The start of the names under which edited copies of an output are kept. */
export function copyPrefixOf(path: string): string {
  return `${path.slice(0, path.length - extname(path).length)}.edited`;
}

async function keepCopy(path: string): Promise<string> {
  for (let count = 1; ; count++) {
    const copy = `${copyPrefixOf(path)}${count > 1 ? `-${count}` : ""}${extname(path)}`;
    try {
      await copyFile(path, copy, constants.COPYFILE_EXCL);
      return copy;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
  }
}
