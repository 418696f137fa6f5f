// Steps that wait for one another: checks their graph, and runs it.
import { z } from "zod";
import { isErrandError, toFailure } from "../../../shared/errors.js";
import type { Assignment, StepOutcome, SubSteps } from "./sub-steps.js";

export type NodeOutcome = StepOutcome | { status: "skipped"; reason: string };
export type Outcomes = ReadonlyMap<string, NodeOutcome>;

export interface GraphNode {
  id: string;
  /** Its name in the journal. By default its id. */
  name?: string;
  /** For the outline, where it is known. */
  tool?: string | undefined;
  /** It starts once these have ended, in whatever way. */
  after: readonly string[];
  /** Those of them that must have succeeded. */
  needs: readonly string[];
  /** Its assignment, or its outcome if it is not to run. A ToolError makes it fail. */
  prepare(outcomes: Outcomes): Assignment | NodeOutcome | Promise<Assignment | NodeOutcome>;
}

export const idSchema = z.string().regex(/^[\w-]{1,64}$/, "use 1 to 64 letters, digits, _ or -");

/** What is wrong with a graph, as sentences without a full stop. `noun` is what a node is called. */
export function faultsOfGraph(
  nodes: readonly { id: string; after: readonly string[] }[],
  noun: string,
): string[] {
  const ids = nodes.map(({ id }) => id);
  const repeated = new Set(ids.filter((id, index) => ids.indexOf(id) !== index));
  const faults = [
    ...[...repeated].map((id) => `more than one ${noun} has the id "${id}"`),
    ...nodes.flatMap(({ id, after }) =>
      after
        .filter((other) => !ids.includes(other))
        .map(
          (other) =>
            `"${id}" depends on ${JSON.stringify(other)}, and no ${noun} has that id (the ids: ${ids.join(", ")})`,
        ),
    ),
  ];
  const cycle = findCycle(new Map(nodes.map(({ id, after }) => [id, after])));
  return cycle ? [...faults, `${cycle.join(" -> ")} is a cycle, so none of these can start`] : faults;
}

function findCycle(edges: ReadonlyMap<string, readonly string[]>): string[] | undefined {
  const cleared = new Set<string>();
  const follow = (ids: Iterable<string>, trail: string[]): string[] | undefined => {
    for (const id of ids) {
      if (trail.includes(id)) return [...trail.slice(trail.indexOf(id)), id];
      const cycle = cleared.has(id) ? undefined : follow(edges.get(id) ?? [], [...trail, id]);
      if (cycle) return cycle;
      cleared.add(id);
    }
    return undefined;
  };
  return follow(edges.keys(), []);
}

/** Runs each node of a graph that `faultsOfGraph` has passed, as soon as it can start. Outcomes keep the nodes' order. */
export async function runGraph(
  nodes: readonly GraphNode[],
  steps: SubSteps,
  onFailure: "stop" | "continue",
): Promise<Outcomes> {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const nameOf = (id: string) => byId.get(id)?.name ?? id;
  await steps.outline(
    nodes.map(({ id, tool, after }) => ({ name: nameOf(id), tool, after: after.map(nameOf) })),
  );

  const ended = new Map<string, NodeOutcome>();
  const started = new Map<string, Promise<readonly [string, NodeOutcome]>>();
  const start = (node: GraphNode) => {
    const running =
      started.get(node.id) ??
      run(node).then((outcome) => {
        ended.set(node.id, outcome);
        return [node.id, outcome] as const;
      });
    started.set(node.id, running);
    return running;
  };

  const run = async ({ id, after, needs, prepare }: GraphNode): Promise<NodeOutcome> => {
    const earlier = await Promise.all(after.flatMap((other) => byId.get(other) ?? []).map(start));
    if (earlier.some(([, { status }]) => status === "waiting")) return { status: "waiting" };
    const lacking = needs.find((other) => ended.get(other)?.status !== "succeeded");
    if (lacking !== undefined)
      return { status: "skipped", reason: `It needs "${lacking}", which did not succeed.` };

    let prepared: Assignment | NodeOutcome;
    try {
      prepared = await prepare(ended);
    } catch (error) {
      if (!isErrandError(error) || error.name !== "ToolError") throw error;
      const failure = toFailure(error);
      await steps.end(nameOf(id), failure);
      return { status: "failed", error: failure };
    }
    if ("status" in prepared) return prepared;
    return stopped(id) ?? steps.run(nameOf(id), prepared);
  };

  // Judged from the journal, so that a resumed run skips the same steps. What has begun is seen through.
  const stopped = (id: string): NodeOutcome | undefined => {
    const failed = nodes.find((node) => steps.stateOf(nameOf(node.id)) === "failed");
    if (onFailure !== "stop" || !failed || steps.stateOf(nameOf(id)) !== "new") return undefined;
    steps.forgo(nameOf(id));
    return { status: "skipped", reason: `"${failed.id}" failed before it could start.` };
  };

  const outcomes = await Promise.all(nodes.map(start));
  return new Map(
    outcomes.map(([id, outcome]) => [id, (outcome.status === "waiting" && stopped(id)) || outcome]),
  );
}
