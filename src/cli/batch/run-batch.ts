import { setFlagsFromString } from "node:v8";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { Connection } from "../../shared/redis/connection.js";
import { DEFAULT_POOL } from "../../shared/request.js";
import { hasWorker } from "../ask/own-worker.js";
import { fieldsOfFlags, toRequests } from "../ask/requests.js";
import type { Scope } from "../scope.js";
import { BatchLoop } from "./batch-loop.js";
import type { BatchFlags } from "./flags.js";
import { openBatch } from "./open-batch.js";
import { OwnPool } from "./own-pool.js";
import { Reporter } from "./reporter.js";
import type { BatchState } from "./state.js";
import { sameCommand, summarize } from "./summary.js";
import { Watermark } from "./watermark.js";
import { Writer } from "./writer.js";

export async function runBatch(scope: Scope, file: string, flags: BatchFlags): Promise<void> {
  // By default V8 lets garbage pile up to four times what is in use, which only a long batch lives to see.
  setFlagsFromString("--heap-growing-percent=30");
  // A bad flag is refused once, and not as a fault of every row.
  toRequests(["any"], flags);
  const fields = fieldsOfFlags(flags);
  scope.stopOnSignals();
  const { state, output, format, client, redis, isResumed } = await openBatch(scope, file, flags, fields);

  const reporter = new Reporter(state.count().rows, flags.out === undefined);
  if (isResumed) reporter.say(describeEarlier(state));
  else state.update({ hasOwnWorker: !(await hasWorker(client, flags)) });
  const { id, hasOwnWorker } = state.record;
  const connection = new Connection(redis, "fail");
  scope.shutdown.add(() => connection.close());
  const watermark = new Watermark(connection, id);
  const ownPool = hasOwnWorker ? new OwnPool(id, scope, flags, connection, reporter.say) : undefined;

  const writer = new Writer(state, output, format, reporter);
  const { pool = DEFAULT_POOL } = flags;
  try {
    const parts = { state, client, watermark, output, writer, reporter, ownPool };
    await new BatchLoop({ ...parts, fields, pool, signal: scope.signal }).run();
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
}

function describeEarlier(state: BatchState): string {
  const begun = `${state.record.createdAt.slice(0, 16).replace("T", " ")} UTC`;
  return `Going on with the batch of ${begun}. ${describeProgress(state)}, and only --restart runs them again.`;
}

function describeProgress(state: BatchState): string {
  const { rows, pending, needsReview, waiting } = state.count();
  const done = rows - pending - needsReview - waiting;
  return `${done.toLocaleString("en")} of ${rows.toLocaleString("en")} rows are done`;
}
