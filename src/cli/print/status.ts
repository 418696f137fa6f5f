import type { RunStatus, SubStep } from "../../shared/run.js";
import { paint } from "./text.js";

const STYLES = {
  queued: "dim",
  running: "yellow",
  retrying: "yellow",
  needs_review: "yellow",
  succeeded: "green",
  failed: "red",
  cancelled: "dim",
  pending: "dim",
  skipped: "dim",
  stopped: "yellow",
} as const;

export const formatStatus = (status: RunStatus | SubStep["status"]) => paint(STYLES[status], status);
