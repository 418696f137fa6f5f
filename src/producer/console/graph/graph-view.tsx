import { useLayoutEffect, useState } from "preact/hooks";
import type { RunStatus, SubStep } from "../../../shared/run.js";
import type { Tone } from "../components/display.js";
import { Icon, type IconName } from "../components/icon.js";
import { formatCount } from "../format.js";
import { useWidth } from "../hooks.js";
import { layOut, NODE_HEIGHT, type Place, placeAfterKey } from "./layout.js";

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

const EYE_CATCHERS: StepState[] = ["needs_review", "running", "retrying", "failed"];

interface GraphViewProps {
  label: string;
  steps: SubStep[];
  runStatus: RunStatus;
  chosen: string | undefined;
  onChoose(name: string): void;
}

/** One stop for the Tab key, within which the arrow keys move. */
export function GraphView({ label, steps, runStatus, chosen, onChoose }: GraphViewProps) {
  const [ref, width] = useWidth();
  const [focused, setFocused] = useState<string>();
  const [hovered, setHovered] = useState<string>();
  const { places, edges, nodeWidth, height } = layOut(steps, width);
  const [current] = EYE_CATCHERS.flatMap((state) =>
    places.filter(({ step }) => stateOf(step, runStatus) === state),
  );
  const tabStop = focused ?? (current ?? places[0])?.step.name;
  const traced = hovered ?? focused ?? chosen;
  const tracedEdges = edges.filter(({ from, to }) => from === traced || to === traced);

  // A tall graph follows the work, until someone turns to a step of their own choice.
  useLayoutEffect(() => {
    const frame = ref.current;
    if (frame && current && focused === undefined && !frame.matches(":hover"))
      frame.scrollTop = current.y - (frame.clientHeight - NODE_HEIGHT) / 2;
  }, [current?.y, width]);

  const move = (event: KeyboardEvent, from: Place<SubStep>) => {
    const to = placeAfterKey(event.key, from, places);
    if (!to || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    setHovered(undefined);
    ref.current?.querySelectorAll("button")[places.indexOf(to)]?.focus();
  };

  return (
    <div ref={ref} class="inset graph" role="toolbar" aria-label={label}>
      <svg width={width} height={width && height} aria-hidden="true">
        {edges.map(({ from, to, path }) => (
          <path key={`${from}/${to}`} d={path} data-from={from} data-to={to} />
        ))}
        <path class="traced" d={tracedEdges.map(({ path }) => path).join("")} />
      </svg>
      {width > 0 &&
        places.map((place) => {
          const { step, x, y } = place;
          const state = stateOf(step, runStatus);
          const { label: stateLabel, tone, icon } = STATE_LOOKS[state];
          const tool = step.call?.tool ?? step.tool;
          const size = step.steps && formatCount(step.steps.length, "step");
          const after = step.after.length > 0 && `after ${step.after.join(" and ")}`;
          const description = [step.name, tool, stateLabel, size, after].filter(Boolean).join(", ");
          return (
            <button
              key={step.name}
              type="button"
              class={`node ${tone}`}
              data-state={state}
              style={{
                left: `${x - nodeWidth / 2}px`,
                top: `${y}px`,
                width: `${nodeWidth}px`,
                height: `${NODE_HEIGHT}px`,
              }}
              title={description}
              aria-label={description}
              aria-expanded={step.name === chosen}
              tabIndex={step.name === tabStop ? 0 : -1}
              onClick={() => onChoose(step.name)}
              onKeyDown={(event) => move(event, place)}
              onFocus={() => setFocused(step.name)}
              onMouseEnter={() => setHovered(step.name)}
              onMouseLeave={() => setHovered(undefined)}
            >
              <span class="node-name">
                <strong class="clip">{step.name}</strong>
                {size && <span class="muted">{size}</span>}
              </span>
              <span class="clip mono muted">{tool ?? "–"}</span>
              <span class="node-state toned">
                {icon ? <Icon name={icon} /> : <span class="spinner" />}
                <span class="clip">{stateLabel}</span>
              </span>
            </button>
          );
        })}
    </div>
  );
}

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
