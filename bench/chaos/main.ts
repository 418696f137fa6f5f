// `npm run chaos -- [--seed N] [--runs N] [--history KIND]`. With `--no-journal`, the same check is expected to fail.
import { Command, Option } from "commander";
import { parseCount } from "../calls/options.js";
import { runChaos } from "./chaos.js";
import type { HistoryKind } from "./history.js";

const { seed, runs, journal, history } = new Command("npm run chaos --")
  .option("--seed <n>", "decides the faults' order and the requests", parseCount, 1)
  .option("--runs <n>", "payments to make", parseCount, 100_000)
  .option("--no-journal", "makes workers forget that a tool was started")
  .addOption(
    new Option("--history <kind>", "keeps one, and kills its writer and its database too").choices([
      "sqlite",
      "postgres",
    ]),
  )
  .parse()
  .opts<{ seed: number; runs: number; journal: boolean; history?: HistoryKind }>();

const faults = {
  kill: 15,
  freeze: 15,
  deploy: 4,
  crash: 3,
  failover: 3,
  ...(history && { writer: 8, database: 4 }),
};
const plan = { seed, runs, journal, history, faults, maxMemoryBytes: 64 * 2 ** 20 };
const { lost, doubled, misrecorded = [], ...counts } = await runChaos({ ...plan, report: console.error });

console.log({
  ...plan,
  ...counts,
  lost: lost.length,
  doubled: doubled.length,
  misrecorded: misrecorded.length,
});
process.exitCode = counts.left + lost.length + doubled.length + misrecorded.length === 0 ? 0 : 1;
