// The failures that read the same for every server. None has a cause, since a client's error may hold its settings.
import { messageOrCodeOf } from "../../../../shared/errors.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { shorten } from "../../../toolkit/wording.js";

export function reasonOf(error: unknown): string {
  // Where a host has several addresses, each has an error of its own.
  const errors: unknown[] = error instanceof AggregateError ? error.errors : [error];
  return shorten(errors.map(messageOrCodeOf).join(", "), 500).replace(/\.$/, "");
}

export function unreachable(label: string, reason: string): ToolError {
  if (/does not support (SSL|secure)/.test(reason))
    return new ToolError("permission", `The database ${label} has no TLS, which the URL's sslmode demands.`);
  if (/certificate/i.test(reason)) {
    return new ToolError(
      "permission",
      `TLS to the database ${label} failed: ${reason}. Check the URL's host and its sslrootcert.`,
    );
  }
  return new ToolError("unavailable", `The database ${label} cannot be reached: ${reason}.`);
}

export function signInRefused(label: string, reason: string): ToolError {
  return new ToolError(
    "permission",
    `The database ${label} refuses errand: ${reason}. Check the URL's user, password and database.`,
  );
}

export function timedOut(timeoutMs?: number): ToolError {
  const when = timeoutMs === undefined ? "by the server" : `after ${timeoutMs} ms`;
  return new ToolError(
    "timeout",
    `The query was stopped ${when}. Narrow it, or raise sqlEngine's timeoutMs.`,
    {
      retryable: false,
    },
  );
}

export function outOfMemory(maxMemoryBytes: number): ToolError {
  return new ToolError(
    "invalid_input",
    `The query needed more than ${Math.round(maxMemoryBytes / 2 ** 20)} MiB of memory (maxMemoryBytes). Ask for fewer or smaller values.`,
  );
}

export function unboundParameter(): ToolError {
  return new ToolError("invalid_input", "The SQL has a parameter with no value. Write the value in.");
}
