import type { Client } from "../../producer/client.js";
import { isFinal, type Run, type Step, type SubStep } from "../../shared/run.js";
import { skipIfGone } from "../../shared/store/layout.js";

/**
 * The runs that have to move before this one can: itself or, while it waits for a child, the holdups of each
 * of its unfinished children.
 */
export async function holdupsOf(run: Run, client: Client): Promise<Run[]> {
  const { waiting } = run;
  if (waiting?.code !== "child_run") return [run];
  const children = await Promise.all(openChildIds(run.steps).map((id) => client.get(id).catch(skipIfGone)));
  const unfinished = children.filter((child) => child !== undefined).filter(({ status }) => !isFinal(status));
  // Once the child that it names has ended, it waits only for its turn.
  if (!unfinished.some(({ id }) => id === waiting.childId)) return [run];
  return (await Promise.all(unfinished.map((child) => holdupsOf(child, client)))).flat();
}

function openChildIds(steps: (Step | SubStep)[] = []): string[] {
  return steps.flatMap(({ childId, result, steps }) => (childId && !result ? childId : openChildIds(steps)));
}
