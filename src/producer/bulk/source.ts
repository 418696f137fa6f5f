import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { notice } from "../../cli/print/text.js";
import type { Scope } from "../../cli/scope.js";
import { ErrandError, messageOf } from "../../shared/errors.js";

export interface Source {
  /** As the user knows it. */
  name: string;
  /** Of a file that can be read more than once. */
  path: string;
  isPiped: boolean;
  /** Call it once the file is needed no more. */
  release(): void;
}

/** A pipe is read to its end first: only the whole input says which batch it is, and how long. */
export async function openSource(scope: Scope, file: string): Promise<Source> {
  if (file !== "-" && !isStream(file)) return { name: file, path: file, isPiped: false, release() {} };

  const name = file === "-" ? "Standard input" : file;
  try {
    const folder = mkdtempSync(join(tmpdir(), "errand-batch-"));
    const release = () => rmSync(folder, { recursive: true, force: true });
    scope.shutdown.add(release);
    const path = join(folder, "input");
    if (file === "-" && process.stdin.isTTY) notice("Type one request a line, and end with Ctrl-D.");
    const input = file === "-" ? process.stdin : createReadStream(file);
    await pipeline(input, createWriteStream(path), { signal: scope.signal });
    return { name, path, isPiped: true, release };
  } catch (error) {
    const message = `${name} cannot be copied to ${tmpdir()} (${messageOf(error)}): give a file, or set TMPDIR.`;
    throw scope.signal.reason ?? new ErrandError("cannot_write", message);
  }
}

function isStream(file: string): boolean {
  try {
    const stats = statSync(file);
    return !stats.isFile() && !stats.isDirectory();
  } catch {
    // Reading it will say what is wrong.
    return false;
  }
}
