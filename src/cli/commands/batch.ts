import { resolve } from "node:path";
import { Command, Option } from "commander";
import type { BatchOptions, BatchStatus } from "../../producer/bulk/batch.js";
import { ErrandError } from "../../shared/errors.js";
import type { TableOptions } from "../../shared/table/reading.js";
import { databaseIdentity } from "../database-flag.js";
import { EXIT_CODE } from "../exit-code.js";
import { agentFlags, readFlags, wholeNumber, withExamples, withFlags } from "../flags.js";
import { hasWorker, InProcessWorker, quietLogger } from "../own-worker.js";
import { BatchReporter, describeProgress, howToGoOn, StandardOutput, sameCommand } from "../print/batch.js";
import { notice, printable, printJson } from "../print/text.js";
import { type AskFlags, checkRequest, fieldsOfFlags, requestFlags } from "../request-flags.js";
import type { Scope } from "../scope.js";
import { addNames, tableFlags, tableOptionsOf } from "../table-flags.js";
import { checkToolFlags, configFile, GIVE_TOOLS, hasTools } from "../tool-flags.js";

interface BatchFlags
  extends Omit<AskFlags, "idempotencyKey">,
    TableOptions,
    Pick<BatchOptions, "template" | "inputFormat" | "keep" | "format" | "restart"> {
  out?: string;
  concurrency?: number;
}

const RESULT_FORMATS = ["jsonl", "csv", "xlsx"];
const INPUT_FORMATS = ["jsonl", "csv", "lines"];

const batchFlags = () => [
  new Option(
    "--template <text>",
    "the query, with {{name}} for a column or a field, {{a.b}} for a nested one, or {{line}} for a plain line",
  ),
  new Option(
    "--input-format <format>",
    "what the file holds (default: by its name, else by its start)",
  ).choices(INPUT_FORMATS),
  new Option(
    "--keep <columns>",
    "columns or fields to carry into each result, such as id,customer",
  ).argParser(addNames),
  new Option("--out <file>", "where the results go (default: standard output)"),
  new Option("--format <format>", "that of the results (default: by the name of --out, else jsonl)").choices(
    RESULT_FORMATS,
  ),
  new Option("--restart", "run every row again, also of a batch that has finished, and drop its results"),
  new Option("--concurrency <runs>", "runs that the batch's own worker holds at once (default: 4)").argParser(
    wholeNumber(1),
  ),
];

export function batchCommand(scope: Scope): Command {
  const command = new Command("batch")
    .description("run each row of a file, with results in order; the same command resumes")
    .argument(
      "<file>",
      'a query a line, a table with a column "query", or JSON Lines such as {"query": "…"}; - for standard input',
    );
  // Each row gets an idempotency key of its own.
  const rowFlags = requestFlags().filter((option) => option.name() !== "idempotency-key");
  withFlags(command, batchFlags(), tableFlags(), readFlags(), agentFlags(), rowFlags).action(
    (file: string, flags: BatchFlags) => batch(scope, file, flags),
  );
  return withExamples(
    command,
    "errand batch questions.txt --db shop.db --out answers.csv",
    'errand batch customers.xlsx --template "Find orders of {{customer}}" --keep id --out orders.xlsx',
    "cat requests.jsonl | errand batch - > results.jsonl",
  );
}

async function batch(scope: Scope, file: string, flags: BatchFlags): Promise<void> {
  const { runBatch, UnfinishedBatch } = await import("../../producer/bulk/batch.js");
  const fields = fieldsOfFlags(flags);
  // A bad flag is refused once, and not as a fault of every row.
  checkRequest({ query: "any", ...fields });
  checkToolFlags(flags);
  scope.prepareForBulk();

  const { template, inputFormat, keep, format, restart } = flags;
  const { signal, shutdown } = scope;
  const reporter = new BatchReporter();
  const outcome = await runBatch({
    ...{ template, inputFormat, keep, format, restart, fields, signal, shutdown },
    ...tableOptionsOf(flags),
    input: file === "-" ? { name: "Standard input", open: openStandardInput } : file,
    out: flags.out ?? new StandardOutput(reporter, signal),
    settings: workerSettings(flags),
    connect: () => scope.client(flags, { mayCreate: true }),
    ownWorker: {
      isNeeded: async (client) => canServe(flags) && !(await hasWorker(client, flags)),
      create: (client) =>
        new InProcessWorker(scope, client, flags, {
          isPoolTemporary: true,
          isGuest: true,
          logger: quietLogger(reporter.say),
        }),
      advice: GIVE_TOOLS,
    },
    onNotice: reporter.say,
    onResume: (status) =>
      reporter.say(
        `Going on with ${describe(status)}. ${describeProgress(status)}, and only --restart runs them again.`,
      ),
    onProgress: reporter.showProgress,
    onUnsuccessful: reporter.tellOf,
  })
    .catch((error) => {
      if (!(error instanceof UnfinishedBatch)) throw error;
      throw new ErrandError(error.code, `${error.message} ${howToGoOn(error.status, restart)}`);
    })
    .finally(() => reporter.makeRoom());

  summarize(outcome, flags);
  if (!outcome.isRepeat) return;
  notice(
    `Nothing was run: these are the results of ${describe(outcome)}. To run every row again, add --restart.`,
  );
  // A job that pipes in the same rows each night must not take old results for new ones.
  if (outcome.isPiped && outcome.hadEnded) process.exitCode ??= EXIT_CODE.usage;
}

function openStandardInput(): NodeJS.ReadableStream {
  if (process.stdin.isTTY) notice("Type one request a line, and end with Ctrl-D.");
  return process.stdin;
}

/** The flags that decide who answers. */
function workerSettings(flags: BatchFlags): Record<string, unknown> {
  const { db, files, docs, openapi, openapiUrl, mcp, model, embedder, reranker, calibration } = flags;
  const paths = Object.entries({ config: configFile(flags), files, docs, openapi, calibration });
  return {
    ...{ openapiUrl, mcp, model, embedder, reranker, ocrLanguages: flags.ocrLanguages },
    db: databaseIdentity(db),
    ...Object.fromEntries(paths.map(([name, path]) => [name, path && resolve(path)])),
  };
}

/** A command that names nothing for a worker to use counts on shared ones, which may start after it. */
function canServe(flags: BatchFlags): boolean {
  return hasTools(flags) || [flags.model, flags.output, flags.attach].some((flag) => flag !== undefined);
}

/** Says what became of the rows, and sets the exit code. */
function summarize({ counts }: BatchStatus, flags: BatchFlags): void {
  const { out, json } = flags;
  const { rows, succeeded, failed, invalid, cancelled, needsReview, waiting } = counts;
  if (json && out !== undefined)
    printJson({ rows, succeeded, failed: failed + invalid, cancelled, needsReview, waiting });

  const fates = { succeeded, failed, "not valid": invalid, cancelled, "in review": needsReview, waiting };
  const parts = Object.entries(fates).flatMap(([fate, count]) =>
    count ? `${count.toLocaleString("en")} ${fate}` : [],
  );
  const where = out === undefined ? "" : ` The results are in ${printable(out)}.`;
  notice(`${rows.toLocaleString("en")} ${rows === 1 ? "row" : "rows"}: ${parts.join(", ")}.${where}`);

  const steps = [
    ...(needsReview > 0 ? ["deciding in `errand review`"] : []),
    ...(failed > 0 ? ["replaying in `errand dead`"] : []),
    ...(waiting > 0 ? ["the wait"] : []),
  ];
  if (steps.length > 0)
    notice(`After ${steps.join(" or ")}, ${sameCommand(flags.restart)} gets those results.`);

  if (failed + invalid + cancelled > 0) process.exitCode = EXIT_CODE.failed;
  else if (needsReview > 0) process.exitCode = EXIT_CODE.needsReview;
  else if (waiting > 0) process.exitCode = EXIT_CODE.unavailable;
}

function describe({ createdAt }: BatchStatus): string {
  return `the batch of ${createdAt.slice(0, 16).replace("T", " ")} UTC`;
}
