import { createHash, randomBytes } from "node:crypto";
import { mkdirSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { ErrandError, isErrandError, messageOf } from "../../shared/errors.js";
import { LOCAL_DIRECTORY } from "../../shared/redis/address.js";
import type { RunRequest } from "../../shared/run/request.js";
import type { Shutdown } from "../../shared/shutdown.js";
import { checkFitsWorkbook } from "../../shared/table/sheet-layout.js";
import type { Row } from "../../shared/text/lines.js";
import { toNewRun } from "../client/new-run.js";
import { type Client, clientOptionsSchema } from "../client.js";
import type { OwnWorker } from "../own-worker.js";
import { changesBetween, digest, type Identity, identityOf } from "./identity.js";
import {
  type Input,
  type InputOptions,
  type InputRows,
  openSource,
  readInput,
  type Source,
} from "./input.js";
import { BatchLoop } from "./loop.js";
import { contentOf, type Output, ResultsFile, Writer } from "./output.js";
import { badLine, type Result } from "./result.js";
import { formatByName, type ResultFormat } from "./result-format.js";
import { cancelOpenRuns } from "./sender.js";
import { type BatchRecord, BatchState, type Counts, type NewRow } from "./state.js";
import { WholeFile } from "./whole-file.js";

export interface BatchOptions extends InputOptions {
  input: Input;
  /** The path of a results file, beside which the state is kept, or something else that takes the results. */
  out: string | Output;
  /** By default that which the file's name ends in, else JSON Lines. */
  format?: ResultFormat | undefined;
  /** What every row's request has. */
  fields: RunRequest;
  /** Whatever else decides the results, by the name of its flag. A batch goes on only with the same. */
  settings: Record<string, unknown>;
  /** Drops an earlier batch, and runs every row again. */
  restart?: boolean | undefined;
  /** Gives the client. It is called only once nothing is refused, since a Redis may have to start for it. */
  connect(): Promise<Client>;
  ownWorker: OwnWorkerChoice;
  /** Stops the batch, which first saves the results that it quickly can. */
  signal: AbortSignal;
  /** Is given what closes the batch's files. */
  shutdown: Shutdown;
  /** A warning about the input, or what the batch waits for. */
  onNotice(message: string): void;
  /** Before it goes on with the open rows of an earlier command. */
  onResume(status: BatchStatus): void;
  onProgress(done: number, rows: number): void;
  /** As the result of a row that did not succeed is written. */
  onUnsuccessful(result: Result): void;
}

/** How a batch gets a worker of its own. */
export interface OwnWorkerChoice {
  /** Asked of a new batch only. One that is resumed goes on as it began. */
  isNeeded(client: Client): Promise<boolean>;
  /** It gets a pool of its own, whose runs outlive it. They wait for the next start, also after a review or a replay. */
  create(client: Client): OwnWorker;
  /** Ends the error of a batch that has no worker at all. */
  advice: string;
}

export interface BatchStatus {
  createdAt: string;
  counts: Counts;
  isJob: boolean;
}

export interface BatchOutcome extends BatchStatus {
  /** Whether every result is that of an earlier command. */
  isRepeat: boolean;
  /** Whether an earlier command had come to its end. */
  hadEnded: boolean;
  isPiped: boolean;
}

/** Whatever stopped a batch that has runs, and so can be resumed. */
export class UnfinishedBatch extends ErrandError {
  constructor(
    { code, message }: ErrandError,
    readonly status: BatchStatus,
  ) {
    super(code, message);
  }
}

/**
 * Runs each row of a file, and writes the results in order. To go on after any interruption, call it again with
 * the same options. Throws where starting afresh would drop results or runs, unless `restart` is set.
 */
export async function runBatch(options: BatchOptions): Promise<BatchOutcome> {
  const { fields, signal, onNotice, onProgress, ownWorker } = options;
  const { source, identity, format, output, state, isResumed } = await openBatch(options);
  signal.throwIfAborted();
  const client = await options.connect();
  if (!isResumed) {
    await cancelOpenRuns(state, client);
    output.cutOff?.();
    const record = newRecord(state, { identity, format, kept: options.keep ?? [] });
    await state.create(record, checked(readInput(source, options), fields, signal));
  }
  source.release();

  if (!isResumed) state.update({ hasOwnWorker: await ownWorker.isNeeded(client) });
  else if (state.count().open > 0) options.onResume(statusOf(state));
  const { hasOwnWorker, hasEnded = false } = state.record;
  const loop = new BatchLoop({
    ...{ state, client, fields, signal, onNotice, onProgress },
    writer: new Writer(state, output, options.onUnsuccessful),
    own: hasOwnWorker ? { pool: ownPoolOf(state), worker: ownWorker.create(client) } : undefined,
    ownWorkerAdvice: ownWorker.advice,
  });
  try {
    await loop.run().finally(() => output.finish?.(state));
    if (!hasEnded) state.update({ hasEnded: true });
  } catch (error) {
    throw asUnfinished(error, state);
  }
  const isRepeat = isResumed && !loop.hasNews;
  return { ...statusOf(state), isRepeat, hadEnded: hasEnded, isPiped: source.isPiped };
}

/** For a batch that takes the place of whatever the state holds. */
export function newRecord(
  state: BatchState,
  own: Pick<BatchRecord, "identity" | "format" | "kept" | "job">,
): BatchRecord {
  return {
    id: randomBytes(8).toString("hex"),
    createdAt: new Date().toISOString(),
    // The file of a dropped batch stays until this one replaces it.
    written: (state.hasBatch && state.record.written) || [],
    ...own,
  };
}

export function ownPoolOf({ record }: BatchState): string {
  return `batch-${record.id}`;
}

/** What stopped a batch, with how far it came if it can be resumed. */
export function asUnfinished(error: unknown, state: BatchState): unknown {
  return isErrandError(error) && state.hasRuns ? new UnfinishedBatch(error, statusOf(state)) : error;
}

function statusOf(state: BatchState): BatchStatus {
  return { createdAt: state.record.createdAt, counts: state.count(), isJob: state.record.job !== undefined };
}

/** Finds the batch that an earlier command began, or the place for a new one. It needs no Redis. */
async function openBatch(options: BatchOptions) {
  const { out, shutdown } = options;
  const isFile = typeof out === "string";
  const format =
    options.format ?? (isFile ? formatByName(out, ", or add --format jsonl or --format csv") : "jsonl");
  if (format === "xlsx" && !isFile)
    throw new ErrandError("invalid_config", "A workbook needs a file: add --out FILE.xlsx.");
  const source = await openSource(options.input, shutdown, options.signal);
  const { identity, rows, last } = await identify(source, options);
  if (format === "xlsx") checkFitsWorkbook(rows);
  if (isFile) identity["--format"] = format;

  const output: Output = !isFile
    ? out
    : format === "xlsx"
      ? new WholeFile(out, contentOf)
      : new ResultsFile(out);
  shutdown.add(() => output.close());
  const state = new BatchState(isFile ? `${out}.state` : ownStatePath(source, identity));
  shutdown.add(() => state.close({ isKept: state.hasBatch && (state.hasRuns || !output.isEmpty) }));
  if (state.hasBatch && state.record.job)
    throw new ErrandError(
      "invalid_config",
      `${out} is the output of errand label or errand extract: choose another --out.`,
    );
  if (output.isOf?.(state) === false) {
    const problem = state.hasBatch
      ? "was changed since the batch wrote it, and is left as it is: move it, and the batch writes it again"
      : "exists and is not this batch's results: move or delete it, or choose another --out";
    throw new ErrandError("invalid_config", `${out} ${problem}.`);
  }
  if (isOfSameFile(state, source, last)) identity.input = state.record.identity.input ?? "";
  return { source, identity, format, output, state, isResumed: mayResume(state, identity, options) };
}

/** errand 1.0 read some files otherwise, so their digests differ. Its state has no `kept`, and holds the rows as it read them. */
function isOfSameFile(state: BatchState, { path }: Source, last: Row | undefined): boolean {
  if (!state.hasBatch || state.record.kept || typeof last?.value.query !== "string") return false;
  return (
    statSync(path).ctimeMs < Date.parse(state.record.createdAt) &&
    state.queryAt(last.line) === last.value.query
  );
}

/** Of the rows as they were read, so that the same file in another encoding is the same batch. */
async function identify(source: Source, options: BatchOptions) {
  const hash = createHash("sha256");
  let [rows, last]: [number, Row | undefined] = [0, undefined];
  for await (const row of readInput(source, options, options.onNotice)) {
    hash.update(JSON.stringify([row.line, "value" in row ? row.value : null]));
    if (Object.keys(row.kept).length > 0) hash.update(JSON.stringify(row.kept));
    if ("value" in row) last = row;
    rows++;
  }
  if (rows === 0) throw new ErrandError("invalid_input", `${source.name} has no rows.`);

  const { template, keep, settings, fields } = options;
  const attachments = fields.attachments?.map(({ name, data = "" }) => [name, digest(data)]);
  const identity: Identity = {
    input: hash.digest("hex"),
    ...identityOf({ template, keep, ...settings, ...fields, attachments }),
  };
  return { identity, rows, last };
}

/** With no results file to lie beside, there is one state for each input. */
function ownStatePath({ path, isPiped }: Source, identity: Identity): string {
  const folder = join(LOCAL_DIRECTORY, "batches");
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    writeFileSync(join(folder, ".gitignore"), "*\n");
  } catch (error) {
    const message = `A batch keeps its state in ${folder}, and cannot (${messageOf(error)}): add --out FILE.`;
    throw new ErrandError("invalid_config", message);
  }
  return join(folder, `${digest(isPiped ? JSON.stringify(identity) : resolve(path))}.state`);
}

/** Throws where starting afresh would drop results or runs that the user may still want. */
function mayResume(state: BatchState, identity: Identity, { restart, out: given }: BatchOptions): boolean {
  const out = typeof given === "string" ? given : undefined;
  if (restart || !state.hasBatch || !state.hasRuns) return false;
  const changes = changesBetween(state.record.identity, identity);
  if (changes.length === 0) return true;
  const { pending, needsReview, waiting } = state.count();
  if (out === undefined && pending + needsReview + waiting === 0) return false;
  const earlier = out === undefined ? "An unfinished batch of this file had" : `${out} is of a batch with`;
  throw new ErrandError(
    "invalid_config",
    `${earlier} a different ${changes.join(" and ")}. Go on with that one as it was, choose another --out, or add --restart to drop it and run every row again.`,
  );
}

async function* checked(rows: InputRows, fields: RunRequest, signal: AbortSignal): AsyncGenerator<NewRow> {
  const limits = clientOptionsSchema.parse({});
  for await (const row of rows) {
    signal.throwIfAborted();
    const { line, kept } = row;
    if ("message" in row) {
      yield { line, kept, result: badLine(line, "invalid_request", `Not valid: ${row.message}.`) };
      continue;
    }
    try {
      toNewRun({ ...fields, ...row.value }, {}, limits);
      yield { line, kept, request: JSON.stringify(row.value) };
    } catch (error) {
      if (!isErrandError(error)) throw error;
      yield { line, kept, result: badLine(line, error.code, error.message) };
    }
  }
}
