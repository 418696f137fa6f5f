// Lets DuckDB scan a large CSV file as it stands, where no rule of shared/table applies to its rows.
import { stat } from "node:fs/promises";
import { LRUCache } from "lru-cache";
import { looksClean, startsClean } from "../../../../../shared/table/clean-csv.js";
import type { CsvLayout } from "../../../../../shared/table/csv.js";
import type { Reading } from "../../../../../shared/table/reading.js";
import type { StrictCsv } from "../../../../../shared/table/strict-csv.js";

/** A file that changed more lately could change again within one tick of its file system's clock. */
const SETTLED_MS = 2000;

/** Whether each file was clean. Calls mostly come back to the same few, and the search is a fifth of a summary's time. */
const verdicts = new LRUCache<string, boolean>({ max: 200 });

/** What `read` gives for the file as it stands, or false if it is not clean. Most are, so the two go on at once. */
export async function ifClean<Result>(
  reading: Reading,
  layout: CsvLayout,
  read: (csv: StrictCsv) => Promise<Result>,
): Promise<Result | false> {
  const { path } = reading;
  const { separator = "," } = layout.dialect;
  const { ino, size, mtimeMs, ctimeMs } = await stat(path);
  const isSettled = Date.now() - ctimeMs > SETTLED_MS;
  const key = JSON.stringify([path, ino, size, mtimeMs, ctimeMs, separator]);
  if (!startsClean(reading, layout) || verdicts.get(key) === false) return false;

  const [search, result] = await Promise.allSettled([
    verdicts.get(key) ?? looksClean(reading, layout),
    read({ path, separator, lineEnd: layout.lineEnd }),
  ]);
  const isClean = search.status === "fulfilled" && search.value && result.status === "fulfilled";
  if (isSettled) verdicts.set(key, isClean);
  return isClean && result.value;
}
