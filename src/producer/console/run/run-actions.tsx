import type { Run } from "../../../shared/run.js";
import { may } from "../../access/caller.js";
import { runPath } from "../api.js";
import { ConfirmButton, onSingleClick } from "../components/buttons.js";
import { RunLink } from "../components/display.js";
import { Icon } from "../components/icon.js";
import { Notice, ProblemNotice } from "../components/notice.js";
import { type Action, useAccess } from "../hooks.js";

interface RunActionsProps {
  run: Run;
  /** The page's own, so that it can show a refusal where there is room. */
  action: Action;
  onDone(what: "Cancelled" | "Replayed" | "Purged"): void;
}

/** Nothing but the refusal tells such a run from a dead letter. */
export const isOnlyInHistory = ({ problem }: Action) =>
  problem?.code === "not_dead" && problem.message.includes("history");

/** Why the last of these actions was refused. */
export function RefusalNotice({ action }: { action: Action }) {
  if (!isOnlyInHistory(action)) return <ProblemNotice problem={action.problem} />;
  return (
    <Notice tone="warn" title="Only the history has this run">
      It was purged or has expired, so there is nothing left to replay or purge. To try it again, send its
      request anew. To erase it from the history, use <code>errand runs delete</code>.
    </Notice>
  );
}

/** The buttons that the run's status and the caller's role allow. */
export function RunActions({ run, action, onDone }: RunActionsProps) {
  const { api, caller } = useAccess();
  const deadLetter = `v1/dead-letters/${encodeURIComponent(run.id)}`;
  const cancel = () =>
    action.perform(() => api.post(`${runPath(run.id)}/cancel`).then(() => onDone("Cancelled")));
  const replay = () => action.perform(() => api.post(`${deadLetter}/replay`).then(() => onDone("Replayed")));
  const purge = () => action.perform(() => api.delete(deadLetter).then(() => onDone("Purged")));

  if (!run.finishedAt && may(caller, "submit")) {
    return (
      <ConfirmButton label="Cancel run" question="Cancel this run?" isDestructive onConfirm={cancel}>
        It cannot be resumed, and a write that is under way is not undone.
      </ConfirmButton>
    );
  }
  if (run.status !== "failed" || !may(caller, "administer")) return null;
  return (
    <>
      {run.parentId ? (
        <RunLink id={run.parentId}>Replay through its parent</RunLink>
      ) : (
        <button type="button" class="button" onClick={onSingleClick(replay)}>
          <Icon name="replay" />
          Replay
        </button>
      )}
      <ConfirmButton label="Purge" question="Purge this dead letter?" isDestructive onConfirm={purge}>
        It can no longer be replayed. Unless a history keeps them, the run and its journal are gone for good.
      </ConfirmButton>
    </>
  );
}
