// The flags that choose runs. They have no variables: a filter that the environment set unseen would mislead.
import { Option } from "commander";
import { invalidRequest } from "../shared/run/request.js";
import { type RunFilter, runFilterSchema, statusSchema } from "../shared/run.js";

export const filterFlags = () => [
  new Option("-q, --q <words>", "only those with all these words in their request, calls or metadata"),
  new Option("--since <time>", "only those created from a day, a time or an age such as 7d on"),
  new Option("--until <time>", "only those created up to then"),
  new Option("--tenant <name>", "only this tenant's"),
  new Option("--tool <name>", "only those whose latest call is to this tool"),
  new Option("--called <tool>", "only those with any call to this tool, within a plan too"),
  new Option("--session <name>", "only those of this session"),
  new Option("--submitted-by <name>", "only those that this person or key submitted"),
  new Option("--reviewed-by <name>", "only those with a review that this person or key decided"),
  new Option("--schedule <name>", "only those that this schedule made"),
  new Option("--batch <id>", "only the rows of this batch or job"),
  new Option("--model <name>", "only those that this model wrote for"),
];

export const codeFlag = () => new Option("--code <code>", "only those that ended with this error code");

export const runFilterFlags = () => [
  new Option("--status <status>", "only those with this status").choices(statusSchema.options),
  ...filterFlags(),
  codeFlag(),
  new Option("--mark <verdict>", "only those that a person marked so").choices(
    runFilterSchema.shape.mark.unwrap().options,
  ),
];

export function filterOf(flags: RunFilter): RunFilter {
  return Object.fromEntries(Object.entries(flags).filter(([name]) => name in runFilterSchema.shape));
}

/** For a command that changes runs, and so must not take a lack of flags for all of them. */
export function selectionOf(id: string | undefined, flags: RunFilter & { all?: boolean }): RunFilter {
  const filter = filterOf(flags);
  const selectsMany = flags.all === true || Object.keys(filter).length > 0;
  if (selectsMany === (id !== undefined)) throw invalidRequest("give either an id, or --all or a filter");
  return filter;
}
