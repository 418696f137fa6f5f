import type { Entry, EntryOf } from "../../shared/run/event.js";
import { withLongNumbers } from "../toolkit/steps/long-numbers.js";
import { referencesIn, referencesTo } from "../toolkit/steps/references.js";
import type { References } from "../toolkit/steps/sub-steps.js";
import { isOver, ownSteps } from "./progress.js";
import { nameOf } from "./prompt-context.js";
import { type Ending, entriesFor, runStep, type Stop, writeCall } from "./step.js";
import { wholeData } from "./sub-steps.js";
import { progressOf, type StepTask, type Task } from "./task.js";
import { lastToMake, REPEATED_CALL, stoppedForRepeating } from "./validate.js";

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
  return entriesFor(...(await Promise.all(work)).flat());
}

/** Records how a step ended, where the run goes on from that. */
async function settle(ending: Ending, step: StepTask): Promise<Stop | undefined> {
  const { journal, address } = step;
  if (ending.type === "waiting") return { step, ending };
  if (ending.type === "failed") {
    // The model reads a tool's error. Its own faults it has been told of already. And what a child did before it
    // failed is unknown to it, so it might have that done again.
    const { error, childId, mayHaveActed } = progressOf(step).current ?? {};
    const isForModel = (error && !(childId && mayHaveActed)) || ending.error.code === REPEATED_CALL;
    if (!isForModel) return { step, ending };
    await journal.record({ type: "step_ended", ...address, error: ending.error });
  } else if (ending.type === "result") await journal.record(ending);
  else if (ending.type === "incomplete")
    await journal.record({ type: "concluded", ...address, question: ending.question });
  else await journal.record({ type: "concluded", ...address, warnings: ending.warnings });
  return undefined;
}

/** The steps to work on next, side by side. `ask` only has the model write the call of a new one. */
export interface Round {
  type: "ask" | "run";
  indexes: number[];
  /** Whether other steps are under way, so that this is no time to answer. */
  hasCompany: boolean;
}

/** What a run of several steps does next. */
export function nextRound({ journal, request }: Task): Round | EntryOf<"concluded"> {
  const { maxSteps = 1, tools } = request;
  const steps = ownSteps(journal.progress);
  const open = steps.flatMap((step, index) => (isOver(step) ? [] : index));
  const last = steps.at(-1);
  const hasRoom = steps.length < maxSteps;
  const ask: Round = { type: "ask", indexes: [steps.length], hasCompany: open.length > 0 };

  if (open.length > 0) {
    const call = last && !last.hasBegun && !isOver(last) ? last.current?.call : undefined;
    // A repeat is dealt with first, or a model in a loop would fill every step with it.
    if (call?.more && hasRoom && lastToMake(call, steps.slice(0, -1)) === -1) return ask;
    return { type: "run", indexes: open, hasCompany: open.length > 1 || open[0] !== steps.length - 1 };
  }
  if (last?.ending?.error?.code === REPEATED_CALL) {
    const warning = stoppedForRepeating(last.current?.call.tool);
    return { type: "concluded", step: steps.length - 1, warnings: [warning] };
  }
  if (tools?.length === 0) return { type: "concluded", step: 0 };
  if (hasRoom) return ask;
  const warning = `The run has used all of its maxSteps of ${maxSteps}, so its work may be incomplete.`;
  return { type: "concluded", step: steps.length, warnings: [warning] };
}

/** Lets a call take all of an earlier step's data, of which the model may have seen only a preview. */
function referencesBefore(end: number, task: Task): References {
  const sources = new Map(
    ownSteps(task.journal.progress)
      .slice(0, end)
      .flatMap(({ current }, step) => (current?.result?.success ? [[nameOf(step), step] as const] : [])),
  );
  const results = new Map<string, unknown>([...sources.keys()].map((name) => [name, undefined]));
  return {
    ...referencesTo(results),
    async load(input) {
      for (const name of referencesIn(input)) {
        const step = sources.get(name);
        if (step === undefined || results.get(name) !== undefined) continue;
        const { result } = ownSteps(task.journal.progress)[step]?.current ?? {};
        results.set(name, withLongNumbers(await wholeData(task.journal, { step }, name), result));
      }
    },
  };
}
