import type { Grammar } from "./grammar.js";

/**
 * Those of `loops` that can never end, such as an object that requires another of itself. Any other rule is
 * taken to have a way out. It starts from all, and clears each that can end without those that remain.
 */
export function endlessAmong(loops: Iterable<Grammar>): Set<Grammar> {
  const endless = new Set(loops);
  const verdicts = new Map<Grammar, boolean>();
  const canEnd = (part: Grammar): boolean => {
    if (part.kind === "rule") return !endless.has(part);
    let verdict = verdicts.get(part);
    if (verdict !== undefined) return verdict;
    if (part.kind === "sequence") verdict = part.items.every(canEnd);
    else if (part.kind === "choice") verdict = part.branches.some((branch) => canEnd(branch.grammar));
    else verdict = part.kind !== "repeat" || part.min === 0 || canEnd(part.item);
    verdicts.set(part, verdict);
    return verdict;
  };
  for (let before = Infinity; endless.size < before; verdicts.clear()) {
    before = endless.size;
    for (const loop of endless) if (loop.kind === "rule" && canEnd(loop.resolve())) endless.delete(loop);
  }
  return endless;
}
