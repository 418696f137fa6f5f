import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { type BatchFlags, resultFormat } from "../../cli/batch/flags.js";
import { notice, printable } from "../../cli/print/text.js";
import type { Rows } from "../../cli/rows/row.js";
import type { Scope } from "../../cli/scope.js";
import { ErrandError, isErrandError, messageOf } from "../../shared/errors.js";
import { LOCAL_DIRECTORY } from "../../shared/redis/address.js";
import type { RunRequest } from "../../shared/run/request.js";
import { isFinal } from "../../shared/run.js";
import { toNewRun } from "../client/new-run.js";
import { type Client, clientOptionsSchema } from "../client.js";
import { changesBetween, digest, type Identity, identify } from "./identity.js";
import { readInput } from "./input.js";
import { ResultsFile, StandardOutput } from "./output.js";
import { badLine } from "./result.js";
import { MAX_ROWS_SENT } from "./sender.js";
import { openSource, type Source } from "./source.js";
import { BatchState } from "./state.js";
import { resultsText } from "./writer.js";

/** Finds the batch that an earlier command began, or makes one. Redis is started only once nothing is refused. */
export async function openBatch(scope: Scope, file: string, flags: BatchFlags, fields: RunRequest) {
  const format = resultFormat(flags);
  const source = await openSource(scope, file);
  const rows = readInput(source, flags, (message) => notice(printable(message)));
  const identity = await identify(source.name, rows, flags, fields);
  if (flags.out !== undefined) identity["--format"] = format;

  const output = flags.out === undefined ? new StandardOutput(scope.signal) : new ResultsFile(flags.out);
  scope.shutdown.add(() => output.close());
  const state = new BatchState(
    flags.out === undefined ? ownStatePath(source, identity) : `${flags.out}.state`,
  );
  scope.shutdown.add(() => state.close({ isKept: state.hasBatch && (state.hasRuns || !output.isEmpty) }));
  if (!output.isStartOf(state.hasBatch ? resultsText(state) : [])) {
    const problem = state.hasBatch
      ? "was changed since the batch wrote it, and is left as it is: move it, and the batch writes it again"
      : "exists and is not this batch's results: move or delete it, or choose another --out";
    throw new ErrandError("invalid_config", `${flags.out} ${problem}.`);
  }
  const isResumed = mayResume(state, identity, flags);

  scope.signal.throwIfAborted();
  const redis = await scope.redisUrl(flags, { mayCreate: true });
  const client = await scope.client({ redis });
  if (!isResumed) {
    await cancelOpenRuns(state, client);
    output.cutOff();
    const record = {
      id: randomBytes(8).toString("hex"),
      identity,
      format,
      createdAt: new Date().toISOString(),
    };
    await state.create(record, checked(readInput(source, flags), fields, scope.signal));
  }
  source.release();
  return { state, output, format, client, redis, isResumed, isPiped: source.isPiped };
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
function mayResume(state: BatchState, identity: Identity, { restart, out }: BatchFlags): boolean {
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

/** Or a row of the dropped batch could still run, beside its new run. */
async function cancelOpenRuns(state: BatchState, client: Client): Promise<void> {
  const cancel = (id: string) =>
    client.cancel(id).catch((error) => {
      if (error.code !== "not_found" && error.code !== "already_finished") throw error;
    });
  for (let after: number | undefined = 0; after !== undefined; ) {
    const rows = state.openRows(after, MAX_ROWS_SENT);
    await Promise.all(rows.map(({ id, status }) => id && !isFinal(status ?? "") && cancel(id)));
    after = rows.at(-1)?.number;
  }
}

async function* checked(rows: Rows, fields: RunRequest, signal: AbortSignal) {
  const limits = clientOptionsSchema.parse({});
  for await (const row of rows) {
    signal.throwIfAborted();
    const { line } = row;
    if ("message" in row) {
      yield badLine(line, "invalid_request", `Not valid: ${row.message}.`);
      continue;
    }
    try {
      toNewRun({ ...fields, ...row.value }, {}, limits);
      yield { line, request: JSON.stringify(row.value) };
    } catch (error) {
      if (!isErrandError(error)) throw error;
      yield badLine(line, error.code, error.message);
    }
  }
}
