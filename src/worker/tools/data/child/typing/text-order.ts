const YEAR_FIRST = /^\d{4}-(?:W?\d\d|Q\d)$/;
const CLOCK = /^\d\d:\d\d(?::\d\d)?$/;

/** A value that alphabetical order may misplace, if most of a column's sample holds digits. */
export function doubtfulInTextOrder(sample: string[]): string | undefined {
  if (sample.every((value) => YEAR_FIRST.test(value))) return undefined;
  // Only a leading zero shows that no later row has 9:30.
  const isPaddedClock = sample.every((value) => CLOCK.test(value)) && sample.some((value) => value < "1");
  const withDigits = sample.filter((value) => /\d/.test(value));
  return !isPaddedClock && withDigits.length * 2 > sample.length ? withDigits[0] : undefined;
}
