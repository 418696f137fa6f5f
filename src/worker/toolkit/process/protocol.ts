import type { ToolErrorCode } from "../tool-error.js";

/** A tool process's one argument, as JSON. */
export interface Launch<Settings = unknown> {
  settings: Settings;
  parentPid: number;
  maxMemoryBytes: number;
}

export type Outcome<Result> =
  { result: Result } | { error: { code: ToolErrorCode; message: string; retryable: boolean } };

/** A process sends "ready" once, then one reply to each request, after any reports of its progress. */
export type Message<Result, Progress = never> = "ready" | { progress: Progress } | Reply<Result>;
export type Reply<Result> = Outcome<Result> & { memoryBytes: number };

/** What a process writes to stderr before it kills itself for passing its memory limit. */
export const OUT_OF_MEMORY = "errand: memory limit passed";
