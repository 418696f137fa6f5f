import type { Outline } from "../../../shared/run/step.js";

export const NODE_HEIGHT = 66;
const MIN_NODE_WIDTH = 112;
const MAX_NODE_WIDTH = 190;
const COLUMN_GAP = 16;
const LAYER_GAP = 36;
/** Between the rows of a layer that is too wide for one. */
const WRAP_GAP = 22;
const MARGIN = 16;

/** A node, by the middle of its top side. All lengths here are in pixels. */
export interface Place<Step = Outlined> {
  step: Step;
  row: number;
  x: number;
  y: number;
}

interface Edge {
  from: string;
  to: string;
  /** As SVG path data, with its arrowhead. */
  path: string;
}

type Outlined = Outline[number];

/** Lays a graph out from top to bottom within a width. Places come in reading order. */
export function layOut<Step extends Outlined>(steps: readonly Step[], width: number) {
  const layers = layersOf(steps);
  const room = width - 2 * MARGIN + COLUMN_GAP;
  const widest = Math.max(...layers.map((layer) => layer.length));
  const columns = Math.max(1, Math.min(widest, Math.floor(room / (MIN_NODE_WIDTH + COLUMN_GAP))));
  const pitch = Math.min(MAX_NODE_WIDTH + COLUMN_GAP, Math.floor(room / columns));

  const places = new Map<string, Place<Step>>();
  const rows: Place<Step>[][] = [];
  const placesBefore = (step: Step) => predecessorsOf(step).flatMap((name) => places.get(name) ?? []);
  // Steps that lie under those that they wait for have fewer edges that cross.
  const pullOf = (step: Step) => {
    const before = placesBefore(step);
    return before.reduce((sum, { x }) => sum + x, 0) / (before.length || 1);
  };

  let bottom = MARGIN - LAYER_GAP;
  for (const layer of layers) {
    const ordered = layer.toSorted((left, right) => pullOf(left) - pullOf(right));
    const firstX = (width - (Math.min(columns, layer.length) - 1) * pitch) / 2;
    for (let start = 0; start < ordered.length; start += columns) {
      const y = bottom + (start === 0 ? LAYER_GAP : WRAP_GAP);
      const row = ordered
        .slice(start, start + columns)
        .map((step, column) => ({ step, row: rows.length, x: firstX + column * pitch, y }));
      for (const place of row) places.set(place.step.name, place);
      rows.push(row);
      bottom = y + NODE_HEIGHT;
    }
  }

  const edges = rows.flat().flatMap((to) =>
    placesBefore(to.step).map(
      (from): Edge => ({
        from: from.step.name,
        to: to.step.name,
        path: pathBetween(from, to, rows.slice(from.row + 1, to.row), pitch),
      }),
    ),
  );
  return { places: rows.flat(), edges, nodeWidth: pitch - COLUMN_GAP, height: bottom + MARGIN };
}

/** Goes round the nodes of the rows between, since an edge that passed behind one would seem to end there. */
function pathBetween(from: Place, to: Place, between: Place[][], pitch: number): string {
  let [x, y] = [from.x, from.y + NODE_HEIGHT];
  let path = `M${x} ${y}`;
  const descend = (nextX: number, top: number, bottom: number) => {
    const middle = (y + top) / 2;
    path += `C${x} ${middle} ${nextX} ${middle} ${nextX} ${top}V${bottom}`;
    [x, y] = [nextX, bottom];
  };

  for (const row of between) {
    const obstacle = row.find((place) => Math.abs(place.x - to.x) < pitch / 2);
    const lane = obstacle ? obstacle.x + (x < obstacle.x ? -pitch : pitch) / 2 : to.x;
    const top = row[0]?.y ?? y;
    descend(lane, top, top + NODE_HEIGHT);
  }
  descend(to.x, to.y - 7, to.y - 1);
  return `${path}m-3.5 -4l3.5 4l3.5 -4`;
}

/** Where a key leads from a node, if anywhere. */
export function placeAfterKey<Step>(key: string, from: Place<Step>, places: readonly Place<Step>[]) {
  const nearestIn = (row: number) =>
    places
      .filter((place) => place.row === row)
      .sort((left, right) => Math.abs(left.x - from.x) - Math.abs(right.x - from.x))[0] ?? from;
  const index = places.indexOf(from);
  return {
    ArrowLeft: places[index - 1] ?? from,
    ArrowRight: places[index + 1] ?? from,
    ArrowUp: nearestIn(from.row - 1),
    ArrowDown: nearestIn(from.row + 1),
    Home: places[0],
    End: places.at(-1),
  }[key];
}

/** The planner calls the step that writes its second plan `plan 2`, and that plan's steps `id (plan 2)`. */
const isRevision = (name: string) => /^plan \d+$/.test(name);

/** The names of the steps that come just before. A revised plan begins after the step that wrote it. */
function predecessorsOf({ name, after }: Outlined): string[] {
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
