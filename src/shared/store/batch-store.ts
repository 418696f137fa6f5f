import type { Connection } from "../redis/connection.js";
import { Scripts } from "./scripts.js";

/** As long as finished runs are kept by default. */
const KEEP_MS = 7 * 86_400_000;

/** ARGV: the batch's id, and for the second that of a run. */
const lua = {
  setWatermark: /* lua */ `
call('SET', prefix .. 'watermark:' .. ARGV[1], call('GET', prefix .. 'count') or 0, 'PX', ${KEEP_MS})
return { 'ok' }
`,
  checkWatermark: /* lua */ `
local mark = call('GET', prefix .. 'watermark:' .. ARGV[1])
if not mark or call('ZSCORE', prefix .. 'runs', ARGV[2]) then return { 'may_be_stored' } end
local made = (call('GET', prefix .. 'count') or 0) - mark
return { call('ZCOUNT', prefix .. 'runs', '(' .. mark, '+inf') == made and 'never_stored' or 'may_be_stored' }
`,
};

/**
 * Tells a run that never reached Redis from one that Redis has forgotten. Runs are numbered without gaps, so
 * none that was made since the mark is forgotten while each later number is still listed. The mark is kept in
 * Redis, so that another Redis, or one that lost its data, proves nothing.
 */
export class Watermark {
  readonly #scripts: Scripts<keyof typeof lua>;

  constructor(
    connection: Connection,
    private readonly batchId: string,
  ) {
    this.#scripts = new Scripts(connection, lua);
  }

  async set(): Promise<void> {
    await this.#scripts.run("setWatermark", [this.batchId]);
  }

  /** Whether it is certain that Redis has not stored this run since the mark was set. */
  async neverStored(runId: string): Promise<boolean> {
    return (await this.#scripts.run("checkWatermark", [this.batchId, runId])).outcome === "never_stored";
  }
}
