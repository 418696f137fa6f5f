import { type Attachment, bytesOf } from "../../shared/run/attachment.js";
import {
  DEFAULT_TENANT,
  invalidRequest,
  MAX_METADATA_BYTES,
  parseOrRefuse,
  type RunRequest,
  requestSchema,
} from "../../shared/run/request.js";
import {
  type RequestLimits,
  refuseManyTools,
  toBoundedJson,
  tooLarge,
} from "../../shared/run/request-limits.js";
import { hasCredentials } from "../../shared/run/webhook.js";
import type { WorkerInfo } from "../../shared/run/worker-info.js";
import { idOfKey, type NewRun, newRunOf } from "../../shared/store/new-run.js";
import { toJsonSchema } from "./zod-output.js";

export const MAX_KEY_LENGTH = 255;

export interface EnqueueOptions {
  /** Sending the same request with the same key again gives the same run, for as long as that run is kept and at least a day from its end. */
  idempotencyKey?: string;
  /** The W3C `traceparent` of the trace to continue. By default, that of the active OpenTelemetry span. */
  traceparent?: string;
  /** Who asks. The run records it. By default, the client's own `submittedBy`. */
  submittedBy?: string | undefined;
  /** @internal A private worker that is to take the run. */
  pinned?: Pick<WorkerInfo, "id" | "source">;
  /** @internal The id of its batch. The run is kept until `noteCollected`. */
  batch?: string | undefined;
  /** @internal The job that lists the run while it needs review. */
  job?: string | undefined;
}

/** @internal Checks a request, and prepares it for the store. */
export function toNewRun(
  sent: RunRequest,
  { idempotencyKey, pinned }: EnqueueOptions,
  limits: RequestLimits,
): NewRun {
  refuseManyTools(sent, limits);
  const { attachments: given, ...request } = parseOrRefuse(requestSchema, asJson(sent));
  const attachments = given?.length ? given : undefined;
  if ((request.maxSteps ?? 1) > limits.maxRequestSteps) {
    throw invalidRequest(
      `its maxSteps is ${request.maxSteps}, and the limit is ${limits.maxRequestSteps} (maxRequestSteps)`,
    );
  }
  if (request.webhook !== undefined && hasCredentials(request.webhook))
    throw invalidRequest(
      "its webhook holds a user or a password: leave them out, and check the signature instead",
    );
  const requestJson = toBoundedJson(
    attachments ? { ...request, attachments: attachments.map(noteOf) } : request,
    limits,
  );
  const metadataBytes = request.metadata ? Buffer.byteLength(toBoundedJson(request.metadata, limits)) : 0;
  if (metadataBytes > MAX_METADATA_BYTES)
    throw invalidRequest(`its metadata has ${metadataBytes} bytes, and the limit is ${MAX_METADATA_BYTES}`);
  const attachmentsJson = attachments && JSON.stringify(attachments);
  if (
    attachmentsJson &&
    Buffer.byteLength(requestJson) + Buffer.byteLength(attachmentsJson) > limits.maxUploadBytes
  )
    throw tooLarge(limits);
  checkKey(idempotencyKey);
  const key = idempotencyKey === undefined ? undefined : [request.tenant ?? DEFAULT_TENANT, idempotencyKey];
  return { ...newRunOf(request, { requestJson, attachmentsJson }, key), pinned: pinned?.id };
}

/** @internal The id of the run that a request with this key makes. */
export function runIdOf(tenant: string | undefined, idempotencyKey: string): string {
  return idOfKey([tenant ?? DEFAULT_TENANT, idempotencyKey]);
}

/** @internal */
export function checkKey(key: unknown): void {
  if (key !== undefined && !(typeof key === "string" && key && key.length <= MAX_KEY_LENGTH))
    throw invalidRequest(`an idempotency key is text of 1 to ${MAX_KEY_LENGTH} characters`);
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
