import { existsSync } from "node:fs";
import { join, resolve } from "node:path";

const folder = process.env.ERRAND_TEST_DATA;

/** The folder of the public sets that tests and benchmarks read. None of them is in the repository. */
export const PUBLIC_DATA = folder ? resolve(folder) : undefined;

export const CHINOOK = "chinook/Chinook_Sqlite.sqlite";

const ADVICE = "Set ERRAND_TEST_DATA to the folder of the public sets: docs/benchmarks.md#data lists them.";

/** What a benchmark says when it has neither the flag nor the variable. */
export const NO_DATA_FLAG = `${ADVICE} Or give --data DIR.`;

export const hasPublicData = (path: string) =>
  PUBLIC_DATA !== undefined && existsSync(join(PUBLIC_DATA, path));

/** The whole path of a public file or folder. If it is missing, this calls a test's `skip`, or else throws. */
export function publicData(path: string, skip?: (reason: string) => void): string {
  if (PUBLIC_DATA && hasPublicData(path)) return join(PUBLIC_DATA, path);
  const reason = `${join(PUBLIC_DATA ?? "", path)} is missing. ${ADVICE}`;
  skip?.(reason);
  throw new Error(reason);
}
