import { ErrandError } from "./errors.js";
import { toJson } from "./json.js";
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

/** The JSON to store for something that a caller sent, once it is known to be within the limits. */
export function toBoundedJson(value: unknown, limits: RequestLimits): string {
  const { maxRequestBytes, maxRequestDepth } = limits;
  if (isDeeperThan(maxRequestDepth, value)) {
    throw invalidRequest(`it is nested deeper than the limit of ${maxRequestDepth} (maxRequestDepth)`);
  }
  const json = toJson(value);
  if (Buffer.byteLength(json) > maxRequestBytes) throw tooLarge(limits);
  return json;
}

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((item) => isDeeperThan(depth - 1, item));
}
