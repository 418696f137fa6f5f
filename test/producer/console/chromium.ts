import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";

const COMMANDS = ["chromium", "chromium-browser", "google-chrome"];

export const NO_CHROMIUM = `The console's tests need one of ${COMMANDS.join(", ")} on the PATH.`;

/** Nothing where there is no Chromium, except in CI, where tests that do not run would go unnoticed. */
export async function launchChromium(): Promise<Browser | undefined> {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const executablePath = COMMANDS.flatMap((name) => folders.map((folder) => join(folder, name))).find(
    existsSync,
  );
  if (executablePath) return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  if (process.env.CI) throw new Error(NO_CHROMIUM);
  console.warn(NO_CHROMIUM);
  return undefined;
}
