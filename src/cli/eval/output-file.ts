import { accessSync, constants, existsSync, readFileSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { ErrandError, messageOf } from "../../shared/errors.js";

/** What each flag writes, and how an earlier file of that kind is known. */
const KINDS = {
  "--save": { name: "a calibration", mark: /"slope"\s*:/ },
  "--plot": { name: "an SVG image", mark: /<svg\b/ },
};

/** Refuses before the long run what would fail after it, and a slip that would replace the labels or the config. */
export function checkOutputFile(flag: keyof typeof KINDS, file: string): void {
  const refuse = (problem: string) => new ErrandError("invalid_config", `${flag} ${file} ${problem}.`);
  if (flag === "--plot" && !/\.svg$/i.test(file)) throw refuse("must end in .svg");
  let earlier = "";
  try {
    accessSync(existsSync(file) ? file : dirname(file), constants.W_OK);
    // Reading a pipe or a device might never end.
    const stats = statSync(file, { throwIfNoEntry: false });
    if (stats?.isFile() || stats?.isDirectory()) earlier = readFileSync(file, "utf8");
  } catch (error) {
    throw refuse(`cannot be written: ${messageOf(error)}`);
  }
  const { name, mark } = KINDS[flag];
  if (earlier.trim() === "" || (mark.test(earlier) && !/"query"\s*:/.test(earlier))) return;
  throw refuse(`would replace a file that is not ${name}. Choose another name, or delete it first`);
}
