import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { TEST_MODELS } from "../../test/support/errand-process.js";
import { NO_DATA_FLAG, PUBLIC_DATA } from "../../test/support/public-data.js";

export const SETS = ["simple", "snips", "multiple", "irrelevance"] as const;
const PARTS = ["errand", "peer", "plain", "coverage", "ablation"] as const;
export type SetName = (typeof SETS)[number];
export type Part = (typeof PARTS)[number];

export interface Options {
  data: string;
  model: string;
  embedder: string;
  threads: number;
  peer?: string;
  json?: string;
  limit?: number;
  peerLimit: number;
  trialLimit: number;
  ablationLimit: number;
  sets: SetName[];
  parts: Part[];
}

export function optionsCommand(): Command {
  return new Command("npm run bench:calls --")
    .description("Right calls, and calls a second, of errand, llama-server and a plain chat session.")
    .option("--data <dir>", "holds bfcl, snips and jsonschemabench", PUBLIC_DATA)
    .option("--model <file>", "the chat model of every contestant", TEST_MODELS.model)
    .option("--embedder <file>", "errand's embedder", TEST_MODELS.embedder)
    .option("--threads <n>", "for every contestant", parseCount, 2)
    .option("--peer <path>", "a llama-server binary")
    .option("--limit <n>", "an even sample of each set, in place of all of it", parseCount)
    .option("--peer-limit <n>", "how many of those the peer and the plain way answer", parseCount, 42)
    .option("--trial-limit <n>", "tuning cases on which each setting of the peer is tried", parseCount, 14)
    .option("--ablation-limit <n>", "cases for each technique that is turned off", parseCount, 21)
    .option("--only <names...>", `sets (${SETS.join(", ")}) and parts (${PARTS.join(", ")})`, parseNames)
    .option("--json <file>", "receives every answer");
}

export function parseOptions(args: string[], command = optionsCommand()): Options {
  const { only = [], ...flags } = command
    .parse(args, { from: "user" })
    .opts<Omit<Options, "sets" | "parts"> & { only?: string[] }>();
  if (!flags.data) command.error(NO_DATA_FLAG);
  for (const flag of ["data", "model", "embedder", "peer"] as const) {
    const path = flags[flag];
    if (path !== undefined && !existsSync(path))
      command.error(`${path} does not exist: give --${flag} a path that does.`);
  }
  const chosenOf = <Name extends string>(names: readonly Name[]) => {
    const chosen = names.filter((name) => only.includes(name));
    return chosen.length > 0 ? chosen : [...names];
  };
  const sets = chosenOf(SETS);
  // Coverage belongs to no set, so asking for sets alone leaves it out.
  const parts = chosenOf(PARTS).filter((part) => part !== "coverage" || !only.length || only.includes(part));
  return { ...flags, ...(flags.peer && { peer: resolve(flags.peer) }), sets, parts };
}

export function parseCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a whole number above 0.");
  return Number(text);
}

function parseNames(text: string, earlier: string[] = []): string[] {
  const known: string[] = [...SETS, ...PARTS];
  const names = text.split(",");
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new InvalidArgumentError(`"${unknown}" is no set or part. Choose from ${known.join(", ")}.`);
  return [...earlier, ...names];
}
