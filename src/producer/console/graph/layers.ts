import type { Outline } from "../../../shared/run/step.js";

export type Outlined = Outline[number];

/** The planner calls the step that writes its second plan `plan 2`, and that plan's steps `id (plan 2)`. */
const isRevision = (name: string) => /^plan \d+$/.test(name);

/** The names of the steps that come just before. A revised plan begins after the step that wrote it. */
export function predecessorsOf({ name, after }: Outlined): string[] {
  const revision = name.match(/ \((plan \d+)\)$/)?.[1];
  return after.length === 0 && revision ? [revision] : after;
}

/** Each step in the first layer that lies below all that it waits for. A revision lies below the plan before it. */
export function layersOf<Step extends Outlined>(steps: readonly Step[]): Step[][] {
  const byName = new Map(steps.map((step) => [step.name, step]));
  const depths = new Map<Step, number>();
  const depthOf = (step: Step): number => {
    if (!depths.has(step)) {
      // Set first, so that a cycle in the outline of a user's own tool comes to an end.
      depths.set(step, 0);
      const above = isRevision(step.name)
        ? steps.slice(0, steps.indexOf(step))
        : predecessorsOf(step).flatMap((name) => byName.get(name) ?? []);
      depths.set(step, Math.max(-1, ...above.map(depthOf)) + 1);
    }
    return depths.get(step) ?? 0;
  };

  const layers: Step[][] = [];
  for (const step of steps) {
    const depth = depthOf(step);
    layers[depth] = [...(layers[depth] ?? []), step];
  }
  return layers.filter(Boolean);
}
