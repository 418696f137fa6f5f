import { ErrandError } from "../errors.js";
import { toJson, tokensOf } from "../json.js";
import { invalidRequest } from "./request.js";

export interface RequestLimits {
  maxRequestBytes: number;
  maxRequestDepth: number;
  maxRequestTools: number;
  maxRequestSteps: number;
  maxUploadBytes: number;
}

export function tooLarge({ maxRequestBytes, maxUploadBytes }: RequestLimits): ErrandError {
  return new ErrandError(
    "request_too_large",
    `The request is larger than the limit of ${maxRequestBytes} bytes (maxRequestBytes), or ${maxUploadBytes} with its attachments in base64 (maxUploadBytes).`,
  );
}

function tooDeep({ maxRequestDepth }: RequestLimits): ErrandError {
  return invalidRequest(`it is nested deeper than the limit of ${maxRequestDepth} (maxRequestDepth)`);
}

/** A body that wraps a request, as a chat completion does, may have this many more levels and marks. */
const WRAPPING = { depth: 64, marks: 1000 };

/**
 * Refuses a body that is sure to pass a limit, before it is parsed. Only long strings may make it larger than
 * `maxRequestBytes`: the same bytes as empty lists would take forty times the memory.
 */
export function refuseBulkyJson(text: string, limits: RequestLimits): void {
  let [marks, depth] = [0, 0];
  for (const [token] of tokensOf(text)) {
    if (token === "[" || token === "{") depth++;
    else if (token === "]" || token === "}") depth--;
    if (depth > limits.maxRequestDepth + WRAPPING.depth) throw tooDeep(limits);
    if (++marks > limits.maxRequestBytes + WRAPPING.marks) throw tooLarge(limits);
  }
}

/** Checked before the request's schema, which would look at each. */
export function refuseManyTools(request: unknown, { maxRequestTools }: RequestLimits): void {
  const { tools } = Object(request);
  if (Array.isArray(tools) && tools.length > maxRequestTools)
    throw invalidRequest(
      `it has ${tools.length} tools, and the limit is ${maxRequestTools} (maxRequestTools)`,
    );
}

/** The JSON to store for something that a caller sent, once it is known to be within the limits. */
export function toBoundedJson(value: unknown, limits: RequestLimits): string {
  const { maxRequestBytes, maxRequestDepth } = limits;
  if (isDeeperThan(maxRequestDepth, value)) throw tooDeep(limits);
  const json = toJson(value);
  if (Buffer.byteLength(json) > maxRequestBytes) throw tooLarge(limits);
  return json;
}

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((item) => isDeeperThan(depth - 1, item));
}
