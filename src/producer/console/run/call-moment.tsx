import type { ComponentChildren } from "preact";
import type { EntryOf } from "../../../shared/run/event.js";
import { takesSteps } from "../../../shared/run/request.js";
import { isOutput } from "../../../shared/run/run-view.js";
import { keyOf, NO_TOOL } from "../../../shared/run/step.js";
import type { Run } from "../../../shared/run.js";
import { InputView } from "./call-view.js";
import { Confidence, RunnerUp } from "./confidence.js";
import { doubtfulFields } from "./doubt.js";
import type { Moment } from "./moments.js";
import { Reasoning } from "./reasoning.js";

/** `reason` says why a fallback replaces the call before it. */
export function describeCall(entry: EntryOf<"call">, run: Run, reason: ComponentChildren): Moment {
  const { call, path, replaces } = entry;
  const { input, confidence } = call;
  const { review } = run;
  const isHeld = review?.reason === "low_confidence" && keyOf(review) === keyOf(entry);
  const doubts = doubtfulFields(call, isHeld);
  const hasInput = Object.keys(input).length + doubts.size > 0;
  return {
    icon: "spark",
    tone: replaces ? "warn" : "accent",
    title: titleOf(entry, run),
    remark: confidence !== undefined && (
      <span class="row">
        <Confidence value={confidence} />
        <RunnerUp call={call} />
      </span>
    ),
    // A fallback is given the input of the call that it replaces.
    body: replaces
      ? reason
      : (hasInput || call.reasoning) && (
          <>
            <Reasoning call={call} />
            {hasInput && <InputView input={input} doubts={doubts} />}
          </>
        ),
    fold: path && !replaces && doubts.size === 0 ? "Input" : undefined,
  };
}

function titleOf(entry: EntryOf<"call">, run: Run): ComponentChildren {
  const { call, step, path, usage, replaces } = entry;
  if (isOutput(run, entry, call)) return "Wrote the output";
  if (call.tool === NO_TOOL)
    return takesSteps(run.request) && step > 0 && !path ? "Needs no more calls" : "No tool fits";
  const isRouted = path ? usage !== undefined : !run.request.call;
  return (
    <>
      {replaces ? "Fell back to" : isRouted ? "Routed to" : "Call to"} <code>{call.tool}</code>
    </>
  );
}
