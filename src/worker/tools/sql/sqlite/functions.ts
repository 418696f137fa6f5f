// The SQL functions that errand's own comparisons use. They run in the child process.
import type Sqlite from "better-sqlite3";
import { type DayOrder, type Epoch, foldCase, readNumber, readTime, writeTime } from "../stored-values.js";

const OPTIONS = { deterministic: true, directOnly: true, safeIntegers: true };

type Key = string | number | bigint;
type Best = { value: unknown; key: Key } | null;

export function addFunctions(handle: Sqlite.Database): void {
  const onText = (change: (text: string) => string) => (value: unknown) =>
    typeof value === "string" ? change(value) : value;
  handle.function("errand_fold", OPTIONS, onText(foldCase));
  handle.function(
    "errand_lower",
    OPTIONS,
    onText((text) => text.toLowerCase()),
  );
  handle.function(
    "errand_upper",
    OPTIONS,
    onText((text) => text.toUpperCase()),
  );
  handle.function(
    "errand_number",
    OPTIONS,
    (value, point) => readNumber(value, point === "," ? "," : ".") ?? null,
  );

  for (const name of ["errand_clock", "errand_utc"]) {
    handle.function(name, OPTIONS, (value, order, epoch) => {
      const time = readTime(
        value,
        (order ?? undefined) as DayOrder | undefined,
        (epoch ?? undefined) as Epoch | undefined,
      );
      return time ? writeTime(time.clockUs - (name === "errand_utc" ? (time.offsetUs ?? 0n) : 0n)) : null;
    });
  }

  // The value, as it is stored, whose key is the least or the greatest.
  for (const name of ["errand_min", "errand_max"]) {
    const step = (best: Best, value: unknown, key: Key | null): Best =>
      key !== null && (!best || (name === "errand_min" ? key < best.key : key > best.key))
        ? { value, key }
        : best;
    handle.aggregate<Best>(name, {
      ...OPTIONS,
      start: null,
      step: step as (best: Best) => Best,
      result: (best) => best?.value ?? null,
    });
  }
}
