import { createHash, randomUUID } from "node:crypto";
import { type Attachment, bytesOf } from "../shared/attachment.js";
import {
  DEFAULT_POOL,
  DEFAULT_PRIORITY,
  DEFAULT_TENANT,
  invalidRequest,
  parseOrRefuse,
  type RunRequest,
  requestSchema,
} from "../shared/request.js";
import { type RequestLimits, toBoundedJson, tooLarge } from "../shared/request-limits.js";
import type { NewRun } from "../shared/store/run-store.js";
import { sessionId } from "../shared/store/session-store.js";
import type { WorkerInfo } from "../shared/worker-info.js";
import { toJsonSchema } from "./zod-output.js";

export const MAX_KEY_LENGTH = 255;

export interface EnqueueOptions {
  /** Sending the same request with the same key again gives the same run, for as long as that run is kept. */
  idempotencyKey?: string;
  /** The W3C `traceparent` of the trace to continue. By default, that of the active OpenTelemetry span. */
  traceparent?: string;
  /** @internal A private worker that is to take the run. */
  pinned?: Pick<WorkerInfo, "id" | "source">;
}

/** @internal Checks a request, and prepares it for the store. */
export function toNewRun(
  sent: RunRequest,
  { idempotencyKey, pinned }: EnqueueOptions,
  limits: RequestLimits,
): NewRun {
  const { attachments: given, ...request } = parseOrRefuse(requestSchema, asJson(sent));
  const attachments = given?.length ? given : undefined;
  if (request.tools && request.tools.length > limits.maxRequestTools) {
    throw invalidRequest(
      `it has ${request.tools.length} tools, and the limit is ${limits.maxRequestTools} (maxRequestTools)`,
    );
  }
  if ((request.maxSteps ?? 1) > limits.maxRequestSteps) {
    throw invalidRequest(
      `its maxSteps is ${request.maxSteps}, and the limit is ${limits.maxRequestSteps} (maxRequestSteps)`,
    );
  }
  const requestJson = toBoundedJson(
    attachments ? { ...request, attachments: attachments.map(noteOf) } : request,
    limits,
  );
  const attachmentsJson = attachments && JSON.stringify(attachments);
  if (attachmentsJson && Buffer.byteLength(requestJson + attachmentsJson) > limits.maxUploadBytes)
    throw tooLarge(limits);
  const { tenant = DEFAULT_TENANT, pool = DEFAULT_POOL, priority = DEFAULT_PRIORITY, delayMs = 0 } = request;
  const callEntry = request.call && ({ type: "call", step: 0, call: JSON.parse(requestJson).call } as const);
  const session = request.session === undefined ? undefined : sessionId(tenant, request.session);
  const placement = {
    requestJson,
    attachmentsJson,
    callEntry,
    tenant,
    pool,
    session,
    pinned: pinned?.id,
    priority,
    delayMs,
  };
  if (idempotencyKey === undefined) return { id: randomUUID(), fingerprint: "none", ...placement };

  if (typeof idempotencyKey !== "string" || !idempotencyKey || idempotencyKey.length > MAX_KEY_LENGTH) {
    throw invalidRequest(`an idempotency key is text of 1 to ${MAX_KEY_LENGTH} characters`);
  }
  return {
    // The key decides the id, so the run itself is the record of the key, and they expire together.
    id: toUuid(sha256(JSON.stringify([tenant, idempotencyKey]))),
    fingerprint: sha256(JSON.stringify(JSON.parse(requestJson), sortKeys) + (attachmentsJson ?? "")).slice(
      0,
      32,
    ),
    ...placement,
  };
}

/** The request as it would come over HTTP. */
function asJson(sent: RunRequest): unknown {
  if (sent?.output === undefined && !Array.isArray(sent?.attachments)) return sent;
  const encode = (attachment: NonNullable<RunRequest["attachments"]>[number]) =>
    attachment?.data instanceof Uint8Array
      ? { ...attachment, data: Buffer.from(attachment.data).toString("base64") }
      : attachment;
  const attachments = Array.isArray(sent.attachments) ? sent.attachments.map(encode) : sent.attachments;
  return { ...sent, output: toJsonSchema(sent.output), attachments };
}

function noteOf(attachment: Attachment) {
  return { name: attachment.name, mediaType: attachment.mediaType, bytes: bytesOf(attachment).length };
}

function sha256(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

/** Version 8 is the one for ids that an application derives. */
function toUuid(hex: string): string {
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
}

function sortKeys(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([left], [right]) => (left < right ? -1 : 1)));
}
