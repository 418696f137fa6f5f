import { posix } from "node:path";

const MAX_NAMES = 5;

/** The few of `paths` that are most like `wanted`, by the pairs of letters that they share. */
export function nearNames(wanted: string, paths: string[]): string[] {
  const whole = pairsOf(wanted);
  const name = pairsOf(posix.basename(wanted));
  return paths
    .map((path) => ({
      path,
      score: likeness(whole, pairsOf(path)) + likeness(name, pairsOf(posix.basename(path))),
    }))
    .sort((left, right) => right.score - left.score)
    .slice(0, MAX_NAMES)
    .map(({ path }) => path);
}

function pairsOf(text: string): Set<string> {
  const plain = ` ${text.normalize().toLowerCase()} `;
  return new Set(Array.from({ length: plain.length - 1 }, (_, index) => plain.slice(index, index + 2)));
}

function likeness(one: Set<string>, other: Set<string>): number {
  return [...one].filter((pair) => other.has(pair)).length / (one.size + other.size);
}
