import { createRequire } from "node:module";
import { type Logger, pino } from "pino";

export type { Logger };

export const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/**
 * JSON lines to a pipe or a file, and readable lines to a terminal. Callers log no request, input or
 * result, and pass error messages through `redact`.
 */
export function createLogger(
  level: LogLevel = "info",
  { json = false } = {},
  stream: NodeJS.WriteStream & { fd: number } = process.stdout,
): Logger {
  const options = {
    level,
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  if (json || !stream.isTTY) return pino(options, pino.destination({ fd: stream.fd, sync: true }));
  const pretty: typeof import("pino-pretty").build = createRequire(import.meta.url)("pino-pretty");
  return pino(
    options,
    pretty({ destination: stream.fd, sync: true, singleLine: true, translateTime: "SYS:HH:MM:ss" }),
  );
}
