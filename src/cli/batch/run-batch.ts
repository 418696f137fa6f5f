import { setFlagsFromString } from "node:v8";
import { openBatch } from "../../producer/bulk/batch.js";
import { BatchLoop } from "../../producer/bulk/loop.js";
import type { BatchState } from "../../producer/bulk/state.js";
import { Writer } from "../../producer/bulk/writer.js";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { Connection } from "../../shared/redis/connection.js";
import { DEFAULT_POOL } from "../../shared/run/request.js";
import { Watermark } from "../../shared/store/batch-store.js";
import { EXIT_CODE } from "../exit-code.js";
import { hasWorker } from "../own-worker.js";
import { Reporter } from "../print/batch.js";
import { notice } from "../print/text.js";
import { checkRequest, fieldsOfFlags } from "../request-flags.js";
import type { Scope } from "../scope.js";
import { checkToolFlags, hasTools } from "../tool-flags.js";
import type { BatchFlags } from "./flags.js";
import { OwnPool } from "./own-pool.js";
import { sameCommand, summarize } from "./summary.js";

export async function runBatch(scope: Scope, file: string, flags: BatchFlags): Promise<void> {
  // By default V8 lets garbage pile up to four times what is in use, which only a long batch lives to see.
  setFlagsFromString("--heap-growing-percent=30");
  const fields = fieldsOfFlags(flags);
  // A bad flag is refused once, and not as a fault of every row.
  checkRequest({ query: "any", ...fields });
  checkToolFlags(flags);
  scope.stopOnSignals();
  const { state, output, format, client, redis, isResumed, isPiped } = await openBatch(
    scope,
    file,
    flags,
    fields,
  );

  const before = state.count();
  const reporter = new Reporter(before.rows, flags.out === undefined);
  if (!isResumed) state.update({ hasOwnWorker: canServe(flags) && !(await hasWorker(client, flags)) });
  else if (before.open > 0)
    reporter.say(
      `Going on with ${describe(state)}. ${describeProgress(state)}, and only --restart runs them again.`,
    );
  const { id, hasOwnWorker, hasEnded } = state.record;
  const connection = new Connection(redis, "fail");
  scope.shutdown.add(() => connection.close());
  const watermark = new Watermark(connection, id);
  const ownPool = hasOwnWorker ? new OwnPool(id, scope, flags, connection, reporter.say) : undefined;

  const writer = new Writer(state, output, format, reporter);
  const { pool = DEFAULT_POOL } = flags;
  const parts = { state, client, watermark, output, writer, reporter, ownPool };
  const loop = new BatchLoop({ ...parts, fields, pool, signal: scope.signal });
  try {
    await loop.run();
    if (!hasEnded) state.update({ hasEnded: true });
  } catch (error) {
    if (!isErrandError(error) || !state.hasRuns) throw error;
    throw new ErrandError(
      error.code,
      `${error.message} ${describeProgress(state)}, and ${sameCommand(flags)} goes on.`,
    );
  } finally {
    reporter.close();
  }
  summarize(state.count(), flags);
  if (!isResumed || loop.hasNews) return;
  notice(
    `Nothing was run: these are the results of ${describe(state)}. To run every row again, add --restart.`,
  );
  // A job that pipes in the same rows each night must not take old results for new ones.
  if (isPiped && hasEnded) process.exitCode ??= EXIT_CODE.usage;
}

/** A command that names nothing for a worker to use counts on shared ones, which may start after it. */
function canServe(flags: BatchFlags): boolean {
  return hasTools(flags) || [flags.model, flags.output, flags.attach].some((flag) => flag !== undefined);
}

function describe({ record }: BatchState): string {
  return `the batch of ${record.createdAt.slice(0, 16).replace("T", " ")} UTC`;
}

function describeProgress(state: BatchState): string {
  const { rows, pending, needsReview, waiting } = state.count();
  const done = rows - pending - needsReview - waiting;
  return `${done.toLocaleString("en")} of ${rows.toLocaleString("en")} rows are done`;
}
