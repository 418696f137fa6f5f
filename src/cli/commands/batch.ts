import { Command } from "commander";
import { type BatchFlags, batchFlags, rowFlags } from "../batch/flags.js";
import { agentFlags, readFlags, withFlags } from "../flags.js";
import { withExamples } from "../help.js";
import type { Scope } from "../scope.js";

export function batchCommand(scope: Scope): Command {
  const command = new Command("batch")
    .description("run each row of a file, with results in order; the same command resumes")
    .argument(
      "<file>",
      'a query a line, CSV with a column "query", or JSON Lines such as {"query": "…"}; - for standard input',
    );
  withFlags(command, batchFlags(), readFlags(), agentFlags(), rowFlags()).action(
    async (file: string, flags: BatchFlags) => {
      const { runBatch } = await import("../batch/run-batch.js");
      await runBatch(scope, file, flags);
    },
  );
  return withExamples(
    command,
    "errand batch questions.txt --db shop.db --out answers.csv",
    'errand batch customers.csv --template "Find orders of {{customer}}" --out orders.jsonl',
    "cat requests.jsonl | errand batch - > results.jsonl",
  );
}
