import { createHash, randomUUID } from "node:crypto";
import type { EntryOf } from "../run/event.js";
import {
  type CheckedRequest,
  DEFAULT_POOL,
  DEFAULT_PRIORITY,
  DEFAULT_TENANT,
  namesIn,
} from "../run/request.js";
import { sessionId } from "./session-store.js";

/** A request that has passed every check, as it is stored. */
export interface EncodedRequest {
  requestJson: string;
  attachmentsJson: string | undefined;
}

export interface NewRun extends EncodedRequest {
  id: string;
  /** Tells a resend of a request from another request under the same id. */
  fingerprint: string;
  pool: string;
  /** A worker that serves a pool of its own name. The run is that worker's until a person acts on it. */
  pinned?: string | undefined;
  tenant: string;
  priority: number;
  delayMs: number;
  /** The id of its session. */
  session: string | undefined;
  webhook: string | undefined;
  /** The call that the request names, if it does. */
  callEntry: EntryOf<"call"> | undefined;
  /** The tools and agents that its worker has to have. */
  needs: string[];
}

/** Runs with the same `key` are one run. */
export function newRunOf(
  request: Omit<CheckedRequest, "attachments">,
  { requestJson, attachmentsJson }: EncodedRequest,
  key?: (string | number)[],
): NewRun {
  const { tenant = DEFAULT_TENANT, pool = DEFAULT_POOL, priority = DEFAULT_PRIORITY, delayMs = 0 } = request;
  const content = key && JSON.stringify(JSON.parse(requestJson), sortKeys) + (attachmentsJson ?? "");
  return {
    // The key decides the id, so the run itself is the record of the key. One that goes early leaves a mark.
    id: key ? idOfKey(key) : randomUUID(),
    fingerprint: content ? sha256(content).slice(0, 32) : "none",
    requestJson,
    attachmentsJson,
    tenant,
    pool,
    priority,
    delayMs,
    session: request.session === undefined ? undefined : sessionId(tenant, request.session),
    // Normalised, since a script reads the origin off it.
    webhook: request.webhook && new URL(request.webhook).href,
    callEntry: request.call && { type: "call", step: 0, call: JSON.parse(requestJson).call },
    needs: namesIn(request),
  };
}

export function idOfKey(key: (string | number)[]): string {
  return toUuid(sha256(JSON.stringify(key)));
}

function sha256(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

/** Version 8 is the one for ids that an application derives. */
function toUuid(hex: string): string {
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
}

/** For `JSON.stringify`, so that the order of keys makes no difference. */
export function sortKeys(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([left], [right]) => (left < right ? -1 : 1)));
}
