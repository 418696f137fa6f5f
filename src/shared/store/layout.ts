import { ErrandError } from "../errors.js";
import type { StoredEvent } from "../run/event.js";
import type { LateCall, RunRecord } from "../run/run-view.js";
import type { History } from "../run/session.js";
import type { RunStatus } from "../run.js";

/** The version of what is stored of a run, a delivery or a schedule. A run in a newer one is refused, and left as it is. */
export const FORMAT = 1;

/** Counts the additions to that format which its first release passes over. Each has a recording in test/release. */
export const REVISION = 4;

/** Every key starts with this hash tag, so that a script can reach them all on a Cluster. */
export const KEY_TAG = "{errand}";

export const runKey = (id: string) => `${KEY_TAG}:run:${id}`;
export const dataKey = (id: string) => `${KEY_TAG}:data:${id}`;
export const sessionKey = (id: string) => `${KEY_TAG}:session:${id}`;
/** What tools save is kept under this and its name, in the hash of a session or else of a run's data. */
export const STATE_FIELD = "state:";
/** How a call stands that its run has stopped waiting for is kept under this and the position of its start. */
export const LATE_FIELD = "late:";
export const ATTACHMENTS_FIELD = "attachments";
export const workerKey = (id: string) => `${KEY_TAG}:worker:${id}`;
export const statusKey = (status: RunStatus) => `${KEY_TAG}:status:${status}`;
export const servingKey = (pool: string) => `${KEY_TAG}:serving:${pool}`;
export const scheduleKey = (name: string) => `${KEY_TAG}:schedule:${name}`;
export const BULLMQ_PREFIX = `${KEY_TAG}:bull`;
/** BullMQ's queue of the schedules' ticks. No pool can have a plus in its name. */
export const TICK_QUEUE = "+schedules";
/** Where BullMQ lists that queue's job schedulers. */
export const SCHEDULERS_KEY = `${BULLMQ_PREFIX}:${TICK_QUEUE}:repeat`;
/** A run's changes are announced on a channel that is named like its key. */
export const runChannel = runKey;

export function refuseNewerFormat(id: string, format: unknown): void {
  if (Number(format) <= FORMAT) return;
  throw new ErrandError(
    "newer_format",
    `Run ${id} is stored in format ${format}, and this errand knows format ${FORMAT}: upgrade errand.`,
  );
}

export function notFound(id: string): ErrandError {
  const shown = JSON.stringify(id.slice(0, 80));
  return new ErrandError(
    "not_found",
    `There is no run ${shown}: the id is wrong, or the run is no longer kept.`,
  );
}

/** For a `catch` around a run that may have been forgotten meanwhile. */
export function skipIfGone(error: { code?: string }): undefined {
  if (error.code !== "not_found") throw error;
}

/** An entry is stored under its position, as its time in milliseconds, a space and its JSON. */
export function decodeEvent(id: number, stored: string): StoredEvent {
  const space = stored.indexOf(" ");
  const at = new Date(Number(stored.slice(0, space))).toISOString();
  return { id, at, ...JSON.parse(stored.slice(space + 1)) };
}

export function encodeEvent({ id: _id, at, ...entry }: StoredEvent): string {
  return `${Date.parse(at)} ${JSON.stringify(entry)}`;
}

/** Takes a hash as a script returns it: names and values in turn. */
export function decodeHash(hash: string[]): Map<string, string> {
  const fields = new Map<string, string>();
  for (let index = 0; index < hash.length; index += 2) fields.set(hash[index] ?? "", hash[index + 1] ?? "");
  return fields;
}

export function decodeRecord(id: string, hash: string[]): RunRecord {
  const fields = decodeHash(hash);
  refuseNewerFormat(id, fields.get("format"));

  const field = (name: string) => {
    const value = fields.get(name);
    if (value === undefined)
      throw new ErrandError("corrupt_run", `Run ${id} lacks its field "${name}" in Redis.`);
    return value;
  };
  const events = Array.from({ length: Number(field("length")) }, (_, index) =>
    decodeEvent(index + 1, field(String(index + 1))),
  );
  const pool = fields.get("away") || fields.get("pinned") || field("pool");
  const [status, request] = [field("status") as RunStatus, JSON.parse(field("request"))];
  const lateCalls = new Map<number, LateCall>();
  for (const [name, json] of fields)
    if (name.startsWith(LATE_FIELD)) lateCalls.set(Number(name.slice(LATE_FIELD.length)), JSON.parse(json));
  return {
    id,
    status,
    pool,
    request,
    events,
    isHeld: Boolean(fields.get("held")),
    lateCalls,
    number: Number(fields.get("number")),
    isInJob: Boolean(fields.get("job")),
  };
}

export function decodeHistory(json: string | null | undefined): History {
  return json ? JSON.parse(json) : { exchanges: [] };
}
