export type { Role } from "./producer/access/caller.js";
export type { ApiKey, NewKey } from "./producer/access/key-store.js";
export type { EnqueueOptions } from "./producer/client/new-run.js";
export {
  type Client,
  type ClientOptions,
  createClient,
  type StreamOptions,
  type WaitOptions,
} from "./producer/client.js";
export type { ExtractOptions, JobSummary, LabelOptions, LabelSummary } from "./producer/jobs/options.js";
export { ErrandError, type Failure } from "./shared/errors.js";
export type { Decision, RunEvent, StreamEvent } from "./shared/run/event.js";
export type { Extracted } from "./shared/run/extracted.js";
export type { Labelled } from "./shared/run/labelled.js";
export type { ExampleFilter, LearnedExample } from "./shared/run/learned-example.js";
export type { Mark } from "./shared/run/mark.js";
export type { RunRequest } from "./shared/run/request.js";
export type { Sampling } from "./shared/run/sampling.js";
export type { NewSchedule, Schedule } from "./shared/run/schedule.js";
export type { Session } from "./shared/run/session.js";
export type { Stats, StatsOptions } from "./shared/run/stats.js";
export type { Call, Result, Usage } from "./shared/run/step.js";
export type { Table } from "./shared/run/table.js";
export type { ToolDefinition } from "./shared/run/tool-definition.js";
export type { WebhookEvent } from "./shared/run/webhook.js";
export type { ToolInfo, WorkerInfo } from "./shared/run/worker-info.js";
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
