import { dirname, relative, resolve } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { ErrandError } from "../../shared/errors.js";
import { CLASSIFIER } from "../../shared/run/labelled.js";
import type { TableOptions } from "../../shared/table/reading.js";
import { withExamples, withFlags } from "../flags.js";
import { exitCodeOfJob, type JobFlags, jobFlags, runJob } from "../job.js";
import { formatLabelSummary } from "../print/job.js";
import { print, printJson } from "../print/text.js";
import { ratio } from "../request-flags.js";
import type { Scope } from "../scope.js";
import { addNames, tableFlags, tableOptionsOf } from "../table-flags.js";
import { configFile } from "../tool-flags.js";

interface LabelFlags extends JobFlags, TableOptions {
  column: string;
  examples?: string;
  exampleColumn?: string;
  labelColumn?: string;
  maxError?: number;
  labels?: string[];
  chat: boolean;
  tool?: string;
}

/** A row takes the embedder less time than its run spends waiting for Redis to reach the disk. */
const CONCURRENCY = 32;

const labelFlags = () => [
  new Option("--column <name>", "the column with the text").makeOptionMandatory(),
  new Option("--examples <file>", "a table of labelled rows to learn from"),
  new Option("--label-column <name>", "the examples' column with the label (default: label)"),
  new Option("--example-column <name>", "the examples' column with the text (default: as --column)"),
  new Option("--max-error <ratio>", "the most wrong labels among accepted rows (default: 0.05)").argParser(
    errorRatio,
  ),
  new Option("--no-chat", "never ask the chat model"),
  new Option("--labels <names>", "with no examples, the labels for the chat model to choose from").argParser(
    addNames,
  ),
  new Option(
    "--min-confidence <ratio>",
    "with no examples, a row with less needs review (default: 0.5)",
  ).argParser(ratio),
  new Option(
    "--tool <name>",
    "with neither, the classifier() of the workers or the config (default: classifier)",
  ),
];

export function labelCommand(scope: Scope): Command {
  const command = new Command("label")
    .description("label each row of a table, with a known error rate; the same command resumes")
    .argument("<file>", "CSV, TSV, xlsx, JSON, JSON Lines or Parquet");
  withFlags(command, labelFlags(), jobFlags("embedder"), tableFlags()).action(
    (file: string, flags: LabelFlags) => label(scope, file, flags),
  );
  return withExamples(
    command,
    "errand label new.csv --column message --examples old.csv --label-column topic --max-error 0.05 --out out.csv",
    "errand label new.xlsx --column message --labels billing,delivery,other --out out.xlsx",
  );
}

async function label(scope: Scope, file: string, flags: LabelFlags): Promise<void> {
  checkFlags(flags);
  const { labelTable } = await import("../../producer/jobs/label.js");
  const {
    column,
    examples,
    exampleColumn,
    labelColumn,
    maxError,
    labels,
    chat,
    out,
    tool = CLASSIFIER,
  } = flags;
  const hasOwnTool = examples !== undefined || labels !== undefined;
  const make = async () => {
    const { classifier } = await import("../../worker/index.js");
    const learning = examples && {
      examples: resolve(examples),
      column: exampleColumn ?? column,
      labelColumn: labelColumn ?? "label",
      maxError,
    };
    return classifier({ ...learning, labels, chat, name: tool });
  };
  const choice = {
    name: tool,
    isOwnWorkerNeeded: (isShared: boolean) => hasOwnTool || (!isShared && configFile(flags) !== undefined),
    make: hasOwnTool ? make : undefined,
    launch: examples
      ? { concurrency: flags.concurrency ?? CONCURRENCY }
      : { ...(labels && { embedder: false as const }) },
    advice: "pass --examples FILE, or --labels a,b,c.",
    settings: {
      examples: examples && relative(dirname(out), examples),
      exampleColumn,
      labelColumn,
      maxError,
      labels,
    },
  };
  const summary = await runJob(scope, flags, choice, (options, around) =>
    labelTable({ ...options, ...tableOptionsOf(flags), file, column, tool }, around),
  );
  if (flags.json) printJson(summary);
  else print(...formatLabelSummary(summary, out));
  process.exitCode = exitCodeOfJob(summary);
}

function checkFlags(flags: LabelFlags): void {
  const { examples, exampleColumn, labelColumn, maxError, minConfidence, chat } = flags;
  const refuse = (message: string) => new ErrandError("invalid_config", message);
  if (examples !== undefined && minConfidence !== undefined)
    throw refuse(
      "With --examples the threshold is certified, so give --max-error in place of --min-confidence.",
    );
  const given = Object.entries({
    "--label-column": labelColumn,
    "--example-column": exampleColumn,
    "--max-error": maxError,
    "--no-chat": chat ? undefined : true,
  });
  const [flag] = given.find(([, value]) => value !== undefined) ?? [];
  if (flag && examples === undefined) throw refuse(`${flag} is for labelled examples: add --examples FILE.`);
}

function errorRatio(text: string): number {
  if (/^\d*\.\d+$/.test(text) && Number(text) > 0 && Number(text) < 1) return Number(text);
  throw new InvalidArgumentError("Give a number between 0 and 1, such as 0.05 for 5%.");
}
