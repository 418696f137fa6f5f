// The bundle has this in place of fflate, whose `zip` starts a worker from a blob. The page's security policy forbids that.
import { type Zippable, zipSync } from "fflate/browser";

export { strToU8, zipSync } from "fflate/browser";

export function zip(files: Zippable, done: (error: null, archive: Uint8Array) => void): void {
  done(null, zipSync(files));
}
