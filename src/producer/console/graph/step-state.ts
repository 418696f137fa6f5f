import type { RunStatus, SubStep } from "../../../shared/run.js";
import type { Tone } from "../components/display.js";
import type { IconName } from "../components/icon.js";

export type StepState = SubStep["status"] | "waiting" | "kept";

/** A running step has a spinner for its icon. */
export const STATE_LOOKS: Record<StepState, { label: string; tone: Tone; icon?: IconName }> = {
  succeeded: { label: "Succeeded", tone: "good", icon: "check" },
  kept: { label: "Kept", tone: "good", icon: "archive" },
  failed: { label: "Failed", tone: "bad", icon: "cross" },
  needs_review: { label: "Needs review", tone: "warn", icon: "inbox" },
  retrying: { label: "Retrying", tone: "warn", icon: "replay" },
  running: { label: "Running", tone: "accent" },
  waiting: { label: "Waiting", tone: "neutral", icon: "pause" },
  pending: { label: "Pending", tone: "neutral", icon: "clock" },
  stopped: { label: "Stopped", tone: "neutral", icon: "stop" },
  skipped: { label: "Skipped", tone: "neutral", icon: "skip" },
};

export function stateOf({ status, call, steps = [] }: SubStep, runStatus: RunStatus): StepState {
  if (status === "succeeded" && !call) return "kept";
  const hasBegun = status === "running" || (status === "pending" && call !== undefined);
  if (!hasBegun || runStatus === "running") return status;
  // The journal names only what the run waits for first. Other steps that have begun wait with it.
  const within = steps.map((step) => stateOf(step, runStatus));
  return within.find((state) => state === "needs_review" || state === "retrying") ?? "waiting";
}

/** As in "2 succeeded, 1 running". */
export function summarize(steps: readonly SubStep[], runStatus: RunStatus): string {
  const states = steps.map((step) => stateOf(step, runStatus));
  return Object.entries(STATE_LOOKS)
    .flatMap(([state, { label }]) => {
      const count = states.filter((other) => other === state).length;
      return count > 0 ? `${count} ${label.toLowerCase()}` : [];
    })
    .join(", ");
}
