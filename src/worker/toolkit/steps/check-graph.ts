import { z } from "zod";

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
