// How much of a model and how many sequences a GPU's memory holds.

export interface Fit {
  gpuLayers: number;
  sequences: number;
}

export interface Wanted {
  totalLayers: number;
  /** Layers give way to these. */
  sequences: number;
  /** It goes up to these where all layers fit. */
  maxSequences: number;
}

/** llama.cpp takes no more. */
const MOST_SEQUENCES = 256;

/** The best that `fits` by an estimate, and then ever smaller ones for when the estimate was wrong. The last has no layers. */
export async function fitsToTry(
  { totalLayers, sequences, maxSequences }: Wanted,
  fits: (fit: Fit) => Promise<boolean>,
): Promise<Fit[]> {
  const most = await largest(sequences, Math.min(maxSequences, MOST_SEQUENCES), (count) =>
    fits({ gpuLayers: totalLayers, sequences: count }),
  );
  const gpuLayers =
    most === undefined
      ? ((await largest(1, totalLayers, (count) => fits({ gpuLayers: count, sequences }))) ?? 0)
      : totalLayers;
  const more: Fit[] = [];
  for (let count = most ?? 0; count > sequences; count = Math.floor(count / 2))
    more.push({ gpuLayers, sequences: count });
  const fewer = new Set([1, 0.75, 0.5, 0.25, 0].map((share) => Math.floor(gpuLayers * share)));
  return [...more, ...[...fewer].map((count) => ({ gpuLayers: count, sequences }))];
}

async function largest(
  least: number,
  most: number,
  holds: (count: number) => Promise<boolean>,
): Promise<number | undefined> {
  if (least > most) return undefined;
  const middle = Math.ceil((least + most) / 2);
  return (await holds(middle))
    ? ((await largest(middle + 1, most, holds)) ?? middle)
    : largest(least, middle - 1, holds);
}

/** Beside a card, an integrated GPU's shared memory does not count, since llama.cpp then uses only the card. */
export function usableGpuBytes({ total, unifiedSize }: { total: number; unifiedSize: number }): number {
  return total > unifiedSize ? total - unifiedSize : total;
}
