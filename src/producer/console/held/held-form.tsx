import type { ComponentChildren } from "preact";
import type { Held } from "../../../shared/run/held.js";
import type { Review, Run } from "../../../shared/run.js";
import { type Problem, runPath } from "../api.js";
import { useAccess, useAction } from "../hooks.js";
import { ExtractionView } from "./extraction-view.js";
import { LabelView } from "./label-view.js";
import { rowKey, type Verdict } from "./outbox.js";

export interface ViewProps<Kind extends Held["kind"]> {
  run: Run;
  held: Extract<Held, { kind: Kind }>;
  schema: Review["inputSchema"];
  /** Why the last decision on it did not go through. */
  problem: Problem | undefined;
  isClosed: boolean;
  onDecide(verdict: Verdict): void;
  /** Further buttons. */
  children?: ComponentChildren;
}

/** Key it by `rowKey`. */
export function HeldView(props: Omit<ViewProps<Held["kind"]>, "held" | "schema" | "isClosed">) {
  const { review, status } = props.run;
  if (!review?.held) return null;
  const { held } = review;
  const common = { ...props, schema: review.inputSchema, isClosed: status !== "needs_review" };
  return held.kind === "label" ? (
    <LabelView {...common} held={held} />
  ) : (
    <ExtractionView {...common} held={held} />
  );
}

/** A held result by itself. Its decision is sent at once, so its keys act only while the focus is in it. */
export function HeldForm({ run, onDecided }: { run: Run; onDecided(run: Run): void }) {
  const { api, outbox } = useAccess();
  const { problem, perform } = useAction();
  const decide = (verdict: Verdict) =>
    perform(async () => {
      const decided = await api.post<Run>(`${runPath(run.id)}/review`, {
        ...verdict,
        reviewId: run.review?.id,
      });
      outbox.drafts.delete(rowKey(run));
      onDecided(decided);
    });
  return (
    <div class="key-scope">
      <HeldView run={run} problem={problem} onDecide={decide} />
    </div>
  );
}
