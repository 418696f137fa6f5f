import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { openToolbox } from "../../worker/toolkit/toolbox.js";
import { loadConfig } from "../load-config.js";
import { notice, printable } from "../print/text.js";

/** Saves a config once its tools have opened, so that a failure leaves nothing behind. Gives their names. */
export async function writeConfig(file: string, text: string, signal: AbortSignal): Promise<string[]> {
  const directory = dirname(resolve(file));
  const draft = join(directory, `.${process.pid}.${basename(file)}`);
  try {
    mkdirSync(directory, { recursive: true });
    writeFileSync(draft, text);
  } catch (error) {
    const message = `${file} cannot be written (${messageOf(error)}): name another place with --config.`;
    throw new ErrandError("invalid_config", message);
  }
  try {
    const warn = (message: string) => notice(printable(message));
    const { tools, close } = await openToolbox((await loadConfig(draft)).tools ?? [], {
      directory,
      warn,
      signal,
    });
    await close();
    renameSync(draft, file);
    return [...tools.values()].flatMap(({ name, role }) => (role === "part" ? [] : name));
  } finally {
    rmSync(draft, { force: true });
  }
}
