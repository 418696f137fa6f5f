import { askProcess } from "../probes/probe.js";
import type { Probes } from "../probes/probe-process.js";

/** Runs a probe in a process of its own. `subject` begins the sentence that reports its crash. */
export function probe<Name extends keyof Probes>(
  subject: string,
  name: Name,
  ...[input]: Parameters<Probes[Name]>
): Promise<Awaited<ReturnType<Probes[Name]>>> {
  return askProcess(new URL("probe-process.js", import.meta.url), subject, { name, input });
}
