import type { ComponentChildren } from "preact";
import type { Held } from "../../../shared/run/held.js";
import type { Review, Run } from "../../../shared/run.js";
import type { Problem } from "../api.js";
import { useAccess } from "../hooks.js";
import { isBarred } from "../review/standing.js";
import { type ReviewFormProps, useDecision } from "../review/use-decision.js";
import { ExtractionView } from "./extraction-view.js";
import { LabelView } from "./label-view.js";
import type { Verdict } from "./outbox.js";

export interface ViewProps<Kind extends Held["kind"]> {
  run: Run;
  held: Extract<Held, { kind: Kind }>;
  schema: Review["inputSchema"];
  /** Why the last decision on it did not go through. */
  problem: Problem | undefined;
  isClosed: boolean;
  mayApprove: boolean;
  /** Says why it is closed, or may not be approved. */
  notice: ComponentChildren;
  onDecide(verdict: Verdict): void;
  /** Further buttons. */
  children?: ComponentChildren;
}

/** Key it by `rowKey`. */
export function HeldView(props: Omit<ViewProps<Held["kind"]>, "held" | "schema" | "mayApprove">) {
  const { caller } = useAccess();
  const { review } = props.run;
  if (!review?.held) return null;
  const { held } = review;
  const common = {
    ...props,
    schema: review.inputSchema,
    mayApprove: !props.isClosed && !isBarred(props.run, caller),
  };
  return held.kind === "label" ? (
    <LabelView {...common} held={held} />
  ) : (
    <ExtractionView {...common} held={held} />
  );
}

/** A held result by itself. Its decision is sent at once, so its keys act only while the focus is in it. */
export function HeldForm(props: ReviewFormProps) {
  const { decide, isClosed, problem, notice } = useDecision(props);
  return (
    <div class="key-scope">
      <HeldView
        run={{ ...props.run, review: props.review }}
        problem={problem}
        isClosed={isClosed}
        notice={notice}
        onDecide={(verdict) => decide(() => verdict)}
      />
    </div>
  );
}
