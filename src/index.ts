export type { Role } from "./producer/access/caller.js";
export type { ApiKey, NewKey } from "./producer/access/key-store.js";
export {
  type Client,
  type ClientOptions,
  createClient,
  type StreamOptions,
  type WaitOptions,
} from "./producer/client.js";
export type { EnqueueOptions } from "./producer/new-run.js";
export { ErrandError, type Failure } from "./shared/errors.js";
export type { Decision, RunEvent, StreamEvent } from "./shared/event.js";
export type { ExampleFilter, LearnedExample } from "./shared/learned-example.js";
export type { RunRequest } from "./shared/request.js";
export type {
  DeadLetterFilter,
  Paging,
  Review,
  Run,
  RunFilter,
  RunPage,
  RunStatus,
  Step,
  SubStep,
} from "./shared/run.js";
export type { Sampling } from "./shared/sampling.js";
export type { NewSchedule, Schedule } from "./shared/schedule.js";
export type { Session } from "./shared/session.js";
export type { Stats, StatsOptions } from "./shared/stats.js";
export type { Call, Result, Usage } from "./shared/step.js";
export type { Table } from "./shared/table.js";
export type { ToolDefinition } from "./shared/tool-definition.js";
export type { WebhookEvent } from "./shared/webhook.js";
export type { ToolInfo, WorkerInfo } from "./shared/worker-info.js";
