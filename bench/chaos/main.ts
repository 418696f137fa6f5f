// `npm run chaos -- [--seed N] [--runs N]`. With `--no-journal`, the same check is expected to fail.
import { Command } from "commander";
import { parseCount } from "../calls/options.js";
import { runChaos } from "./chaos.js";

const { seed, runs, journal } = new Command("npm run chaos --")
  .option("--seed <n>", "decides the faults' order and the requests", parseCount, 1)
  .option("--runs <n>", "payments to make", parseCount, 100_000)
  .option("--no-journal", "makes workers forget that a tool was started")
  .parse()
  .opts<{ seed: number; runs: number; journal: boolean }>();

const faults = { kill: 15, freeze: 15, deploy: 4, crash: 3, failover: 3 };
const plan = { seed, runs, journal, faults, maxMemoryBytes: 64 * 2 ** 20 };
const { lost, doubled, ...counts } = await runChaos({ ...plan, report: console.error });

console.log({ ...plan, ...counts, lost: lost.length, doubled: doubled.length });
process.exitCode = counts.left + lost.length + doubled.length === 0 ? 0 : 1;
