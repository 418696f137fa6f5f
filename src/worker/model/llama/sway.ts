/** The largest model that the grammar's preferences sway in full. */
const FULL_SWAY_PARAMETERS = 2e8;
/** A token that the model gives this much probability pays nothing for going against them. */
const SURE = 0.95;

/** How much the preferences count for a model of this size, from 0 to 1. The larger it is, the more often it knows better. */
export function swayOver(parameters: number): number {
  return Math.min(1, Math.sqrt(FULL_SWAY_PARAMETERS / parameters));
}

/** A token's probability, times what its bonus is worth. */
export function weightOf(
  { probability, bonus }: { probability: number; bonus: number },
  sway: number,
): number {
  return probability >= SURE ? probability : probability * Math.exp(sway * bonus);
}
