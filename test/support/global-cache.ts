import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Tests leave nothing in the user's cache folder, and find nothing there. */
export default function setup(): () => void {
  const directory = mkdtempSync(join(tmpdir(), "errand-test-cache-"));
  process.env.XDG_CACHE_HOME = directory;
  return () => rmSync(directory, { recursive: true, force: true });
}
