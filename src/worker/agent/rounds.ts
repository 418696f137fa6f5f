import type { Entry, EntryOf } from "../../shared/run/event.js";
import { type Ending, runStep, writeCall } from "./step.js";
import { referencesBefore } from "./steps/past-steps.js";
import { REPEATED_CALL } from "./steps/repeats.js";
import type { Round } from "./steps/round.js";
import { progressOf, type StepTask, type Task } from "./task.js";
import { firstWaits, type Waiting } from "./wait.js";

type Stop = Waiting | (EntryOf<"failed"> & { step: StepTask });

/** Works on a round's steps. If the run cannot go on after them, gives the entries that say why. */
export async function takeSteps({ type, indexes, hasCompany }: Round, task: Task): Promise<Entry[]> {
  const { query, context } = task.request;
  const work = indexes.map(async (index) => {
    const references = referencesBefore(index, task);
    const assignment = { query, context, references, isPassedOn: true, isCallRequired: hasCompany };
    const step: StepTask = { ...task, address: { step: index }, assignment, isOneOfSeveral: true };
    const ending = await (type === "ask" ? writeCall(step) : runStep(step));
    return (ending && (await settle(ending, step))) ?? [];
  });
  await Promise.allSettled(work);
  const stops = (await Promise.all(work)).flat();

  // A failure comes up again once the others have done their waiting. In another pool it would not.
  const failure = stops.find((stop) => stop.type === "failed");
  const waits = stops
    .flatMap((stop) => (stop.type === "waiting" ? stop.waits : []))
    .filter(({ type }) => !failure || type !== "moved");
  if (waits.length > 0 || !failure) return firstWaits(waits);
  const { step, error } = failure;
  const ended: Entry[] = progressOf(step).current ? [{ type: "step_ended", ...step.address, error }] : [];
  return [...ended, { type: "failed", error }];
}

/** Records how a step ended, where the run goes on from that. */
async function settle(ending: Ending, step: StepTask): Promise<Stop | undefined> {
  const { journal, address } = step;
  if (ending.type === "waiting") return ending;
  if (ending.type === "failed") {
    // The model reads a tool's error. Its own faults it has been told of already. And what a child did before it
    // failed is unknown to it, so it might have that done again.
    const { error, childId, mayHaveActed } = progressOf(step).current ?? {};
    const isForModel = (error && !(childId && mayHaveActed)) || ending.error.code === REPEATED_CALL;
    if (!isForModel) return { ...ending, step };
    await journal.record({ type: "step_ended", ...address, error: ending.error });
  } else if (ending.type === "result") await journal.record(ending);
  else if (ending.type === "incomplete")
    await journal.record({ type: "concluded", ...address, question: ending.question });
  else await journal.record({ type: "concluded", ...address, warnings: ending.warnings });
  return undefined;
}
