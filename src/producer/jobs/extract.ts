import { readFileSync, realpathSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { ErrandError, isErrandError, messageOf } from "../../shared/errors.js";
import { fieldNames, schemaOfFields } from "../../shared/json-schema/fields.js";
import { EXTRACTOR } from "../../shared/run/extracted.js";
import { identityOf } from "../bulk/identity.js";
import { PASSING_TROUBLES } from "../bulk/loop.js";
import { badLine } from "../bulk/result.js";
import { cancelRunOf } from "../bulk/sender.js";
import type { NewRow, OpenRow } from "../bulk/state.js";
import { toJsonSchema } from "../client/zod-output.js";
import {
  digestOfContent,
  type FoundFile,
  filesBeingWritten,
  Inbox,
  looksUnfinished,
  statsOf,
} from "./inbox.js";
import { type JobPlan, OpenJob, type Surroundings } from "./job.js";
import { copyPrefixOf } from "./job-file.js";
import type { ExtractOptions, JobSummary } from "./options.js";
import { type ExtractRecord, jobOf } from "./record.js";

const WATCH_MS = 1000;
/** A file that has changed this lately may be changing still. */
const QUIET_MS = 2000;
/** One that looks cut short is given this long to go on. */
const UNFINISHED_QUIET_MS = 60_000;
/** What a request needs beside its file: the schema and the examples. */
const REQUEST_BYTES = 2 ** 17;
const FILES_AT_ONCE = 200;
const TOO_LARGE = "request_too_large";

/** Extracts from each new or changed file of a folder. The row of a file that is gone stays. */
export async function extractFolder(
  options: ExtractOptions,
  around: Surroundings & { ignored?: string[] },
): Promise<JobSummary> {
  const schema = schemaOf(options);
  const inbox = await Inbox.open(options.folder);
  const { out, dateOrder, watch, onNotice = () => {}, onUpdate } = options;
  const said = new Set<string>();
  const sayOnce = (message: string) => void (said.has(message) || (said.add(message) && onNotice(message)));

  const plan: JobPlan = {
    tool: EXTRACTOR,
    record: { kind: "extract", schema, examples: [] },
    identity: identityOf({
      schema,
      dateOrder,
      folder: relative(dirname(resolve(out)), resolve(options.folder)),
    }),
    rows: () => [],
    kind: {
      extraBytes: ({ request }) => (JSON.parse(request).bytes * 4) / 3,
      refusalOf: (row) => readDocument(row).refusal,
      toRequest(row) {
        const { examples } = jobOf<ExtractRecord>(job.state);
        const { name, data = "" } = readDocument(row);
        const input = { schema, dateOrder, ...(examples.length > 0 && { examples }) };
        return {
          call: { tool: EXTRACTOR, input },
          attachments: [{ name: name.slice(-255).toWellFormed(), data }],
        };
      },
    },
  };
  const job = await OpenJob.open(plan, options, around);
  const maxBytes = Math.floor((job.client.settings.maxUploadBytes - REQUEST_BYTES) * 0.75);
  const scanner = new Scanner(job, inbox, {
    maxBytes,
    isWatching: Boolean(watch),
    isOwn: ownFilesOf(out, around.ignored),
    say: sayOnce,
  });

  function readDocument({ request }: OpenRow) {
    const { name }: { name: string } = JSON.parse(request);
    const path = join(inbox.root, name);
    try {
      const bytes = statsOf(path)?.size ?? 0;
      return bytes > maxBytes
        ? { name, refusal: tooLarge(bytes, maxBytes) }
        : { name, data: readFileSync(path) };
    } catch (error) {
      return { name, refusal: unreadable(error) };
    }
  }

  if (watch) await keepWatching(job, scanner, sayOnce, onUpdate);
  else {
    await scanner.scan();
    if (job.state.count().rows === 0)
      throw new ErrandError("invalid_input", `${options.folder} has no files to read.`);
    await job.work();
    if (scanner.hasPutOff && (await scanner.scan())) await job.work();
  }
  const warned = job.file.rows.warned();
  const others =
    warned && warned.count > 1 ? ` ${warned.count - 1} more accepted files have warnings in the output.` : "";
  const warnings = warned ? [`${warned.key}: ${warned.warning}${others}`] : [];
  return { ...job.summary(), warnings };
}

function schemaOf({ schema, fields }: ExtractOptions): Record<string, unknown> {
  if ((schema === undefined) === (fields === undefined)) {
    const message =
      'Say what to extract with one of --schema FILE and --fields "company, date:date, total:number".';
    throw new ErrandError("invalid_config", message);
  }
  const given = fields === undefined ? Object(toJsonSchema(schema)) : schemaOfFields(fields);
  fieldNames(given);
  return given;
}

/** Ends when the job's signal aborts. An outage or a bad edit is said once, and waited out. */
async function keepWatching(
  job: OpenJob,
  scanner: Scanner,
  sayOnce: (message: string) => void,
  onUpdate: ExtractOptions["onUpdate"],
) {
  const { signal, file, client } = job;
  for (let isDue = true; !signal.aborted; ) {
    let pauseMs = WATCH_MS;
    try {
      const startedAt = performance.now();
      isDue = (await scanner.scan()) || isDue;
      pauseMs = Math.max(WATCH_MS, (performance.now() - startedAt) * 10);
      const hasNews = isDue || (await file.collectReviews(client)) || file.isEdited;
      if (hasNews) await (isDue ? job.work() : job.update());
      if (hasNews) onUpdate?.(job.summary());
      isDue = false;
    } catch (error) {
      if (signal.aborted) return;
      const isPassing = isErrandError(error) && (PASSING_TROUBLES.includes(error.code) || file.isEdited);
      if (!isPassing) throw error;
      sayOnce(error.message);
    }
    await sleep(pauseMs, undefined, { signal }).catch(() => {});
  }
}

/** The output and what goes with it may lie in the folder. */
function ownFilesOf(out: string, ignored: string[] = []): (path: string) => boolean {
  const real = (path: string) => join(realpathSync(dirname(path)), basename(path));
  const [output, others] = [real(out), ignored.map(real)];
  return (path) =>
    path === output ||
    path.startsWith(`${output}.state`) ||
    path.startsWith(copyPrefixOf(output)) ||
    others.includes(path);
}

interface ScanOptions {
  maxBytes: number;
  isWatching: boolean;
  isOwn(path: string): boolean;
  say(message: string): void;
}

/** Gives each new or changed file a row. A stamp in the state is the file's own, a space, and a digest of its content. */
class Scanner {
  /** Whether a changed file had to wait for the job to settle its sending. */
  hasPutOff = false;
  #beingWritten: Promise<Set<string>> | undefined;

  constructor(
    private readonly job: OpenJob,
    private readonly inbox: Inbox,
    private readonly options: ScanOptions,
  ) {}

  /** Resolves with whether it made any row. */
  async scan(): Promise<boolean> {
    const { state, file, client, signal } = this.job;
    const { isOwn, say, maxBytes } = this.options;
    const changes: (() => void)[] = [];
    const save = () =>
      state.change(() => {
        for (const change of changes.splice(0)) change();
      });
    let [hasNews, count] = [false, 0];
    this.#beingWritten = undefined;
    for await (const found of this.inbox.files(say)) {
      if (++count % FILES_AT_ONCE === 0) await setImmediate().then(save);
      signal.throwIfAborted();
      const known = file.rows.file(found.name);
      const [stamp, content] = known?.stamp.split(" ") ?? [];
      const fitsNow = known?.errorCode === TOO_LARGE && found.bytes <= maxBytes;
      if (isOwn(found.path) || (stamp === found.stamp && !fitsNow) || !(await this.#isWhole(found))) continue;
      const { digest, row } = await this.#rowOf(found);
      // A file that failed may have been away for a while, and put back as it was.
      if (known && known.status !== "failed" && digest !== "" && digest === content) {
        changes.push(() => file.rows.restamp(known.number, `${found.stamp} ${digest}`));
        continue;
      }
      // Its row may be among those whose sending was cut off, which have to stay as they are.
      if (known && state.record.sending) {
        this.hasPutOff = true;
        continue;
      }
      if (known) await cancelRunOf(known, client);
      changes.push(() => file.rows.putFile(found.name, `${found.stamp} ${digest}`, row));
      hasNews = true;
    }
    save();
    return hasNews;
  }

  async #isWhole(found: FoundFile): Promise<boolean> {
    const { isWatching, say } = this.options;
    const quietMs = Math.abs(Date.now() - found.changedAt);
    if (isWatching && quietMs < QUIET_MS) return false;
    if (quietMs > UNFINISHED_QUIET_MS && !isWatching) return true;
    this.#beingWritten ??= filesBeingWritten(this.inbox.root);
    if ((await this.#beingWritten).has(found.path)) {
      say(
        `${found.name} is still being written, and ${isWatching ? "is read once it is whole" : "is left for the next time"}.`,
      );
      return false;
    }
    return !isWatching || quietMs > UNFINISHED_QUIET_MS || !(await looksUnfinished(found).catch(() => false));
  }

  async #rowOf({ name, path, bytes }: FoundFile): Promise<{ digest: string; row: NewRow }> {
    const { signal } = this.job;
    const { maxBytes } = this.options;
    const row = { line: 0, kept: {} };
    if (bytes > maxBytes) return { digest: "", row: { ...row, result: tooLarge(bytes, maxBytes) } };
    try {
      return {
        digest: await digestOfContent(path, signal),
        row: { ...row, request: JSON.stringify({ name, bytes }) },
      };
    } catch (error) {
      signal.throwIfAborted();
      return { digest: "", row: { ...row, result: unreadable(error) } };
    }
  }
}

function tooLarge(bytes: number, maxBytes: number) {
  const [size, most] = [bytes, maxBytes].map((count) => (count / 1e6).toFixed(1));
  return badLine(
    0,
    TOO_LARGE,
    `It has ${size} MB, and the limit is ${most} MB. Split it, or raise --max-upload-bytes.`,
  );
}

function unreadable(error: unknown) {
  const isGone = (error as NodeJS.ErrnoException).code === "ENOENT";
  return badLine(
    0,
    "invalid_input",
    isGone ? "It was gone before it could be read." : `It cannot be read: ${messageOf(error)}.`,
  );
}
