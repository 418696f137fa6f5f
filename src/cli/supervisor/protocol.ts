import type { Failure } from "../../shared/errors.js";
import type { CoreShare } from "../../worker/model/cores.js";
import type { DownloadProgress } from "../../worker/model/load.js";
import type { Progress } from "../../worker/toolkit/tool.js";
import type { ServiceFlags, WorkerFlags } from "../flags.js";

/** All that a child knows. It reads no flag and no variable of its own, so it cannot become a supervisor. */
export interface Assignment {
  flags: ServiceFlags & WorkerFlags;
  coreShare: CoreShare;
}

export type Order = ({ kind: "start" } & Assignment) | { kind: "download" } | { kind: "stop" };

export type Report =
  | { kind: "wantsDownload" }
  | { kind: "downloading"; progress: DownloadProgress }
  | { kind: "downloaded" }
  | { kind: "working"; progress: Progress }
  | { kind: "ready"; graceMs: number }
  | { kind: "failed"; failure: Failure };

/** How long past its grace period a child may live before it is killed. */
export const OVERSTAY_MS = 5000;
