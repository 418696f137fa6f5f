import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, vi } from "vitest";

/** A folder for a test file's models. It is also the temporary folder, so saved prefixes land in it. */
export function modelFolder(): string {
  const directory = mkdtempSync(join(tmpdir(), "errand-tiny-"));
  vi.stubEnv("TMPDIR", directory);
  afterAll(() => {
    vi.unstubAllEnvs();
    rmSync(directory, { recursive: true });
  });
  return directory;
}
