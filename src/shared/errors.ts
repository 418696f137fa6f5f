// Tools' child processes import this, and start sooner without zod.
import type { z } from "zod";
import { redact } from "./redact.js";
import type { failureSchema } from "./run/step.js";

/** An error as it is stored in a run and sent over HTTP. */
export type Failure = z.infer<typeof failureSchema>;

export interface ErrandErrorOptions {
  /** Whether the same thing may work later. False by default. */
  retryable?: boolean;
  /** The least time to wait before trying again. */
  retryAfterMs?: number;
  cause?: unknown;
}

// A config may import another copy of this package than the one that runs it, where `instanceof` fails.
const brand = Symbol.for("errand.error");

/** A failure that errand foresaw. Its message is fit to show as it is, without a stack trace. */
export class ErrandError extends Error {
  override name = "ErrandError";
  readonly retryable: boolean;
  readonly retryAfterMs: number | undefined;

  constructor(
    readonly code: string,
    message: string,
    { retryable = false, retryAfterMs, cause }: ErrandErrorOptions = {},
  ) {
    super(message, cause === undefined ? {} : { cause });
    this.retryable = retryable;
    this.retryAfterMs = Number.isFinite(retryAfterMs) ? retryAfterMs : undefined;
    Object.defineProperty(this, brand, { value: true });
  }
}

export function isErrandError(error: unknown): error is ErrandError {
  return typeof error === "object" && error !== null && brand in error;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** For a connection. Where each address of a host was tried, the error has a code and no message. */
export function messageOrCodeOf(error: unknown): string {
  return messageOf(error) || String(Object(error).code);
}

const MAX_MESSAGE_LENGTH = 4000;

/** Fit to store, log and show a model. An error that nobody foresaw counts as `internal`, and as one that may pass. */
export function toFailure(error: unknown): Failure {
  const message = redact(messageOf(error)).slice(0, MAX_MESSAGE_LENGTH);
  if (!isErrandError(error)) return { code: "internal", message, retryable: true };
  const { code, retryable, retryAfterMs } = error;
  return { code, message, retryable, ...(retryAfterMs === undefined ? {} : { retryAfterMs }) };
}

const MAX_SHOWN = 5;

/** Zod's findings on one line, each behind the path of its field. */
export function describeIssues(error: Pick<z.ZodError, "issues">): string {
  const shown = error.issues.slice(0, MAX_SHOWN).map((issue) => {
    const message =
      issue.code === "unrecognized_keys"
        ? `unknown field ${issue.keys
            .slice(0, MAX_SHOWN)
            .map((key) => JSON.stringify(key.slice(0, 80)))
            .join(", ")}`
        : issue.message.replace(/^Invalid input: /, "");
    const path = issue.path.map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`)).join("");
    return path === "" ? message : `${path.replace(/^\./, "")}: ${message}`;
  });
  return shown.join("; ");
}

/** The wait that a `Retry-After` header asks for, in seconds or as a date. */
export function parseRetryAfter(header: string | null | undefined): number | undefined {
  if (!header) return undefined;
  const delayMs = Number.isNaN(Number(header)) ? Date.parse(header) - Date.now() : Number(header) * 1000;
  return Number.isFinite(delayMs) ? Math.max(0, delayMs) : undefined;
}

/** Fills in the defaults of a set of options, or throws `invalid_config`. */
export function parseSettings<Schema extends z.ZodType>(schema: Schema, options: unknown): z.output<Schema> {
  const parsed = schema.safeParse(options);
  if (parsed.success) return parsed.data;
  throw new ErrandError("invalid_config", `A setting is not valid: ${describeIssues(parsed.error)}.`);
}
