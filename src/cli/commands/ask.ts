import { Command, InvalidArgumentError, Option } from "commander";
import type { Client } from "../../producer/client.js";
import { type ConfidenceRule, LOW_CONFIDENCE_ACTIONS } from "../../shared/confidence.js";
import { ErrandError } from "../../shared/errors.js";
import { createLogger } from "../../shared/logger.js";
import {
  DEFAULT_POOL,
  invalidRequest,
  parseOrRefuse,
  type RunRequest,
  requestSchema,
} from "../../shared/request.js";
import { isSettled, type Run } from "../../shared/run.js";
import { within } from "../../shared/shutdown.js";
import type { WorkerInfo } from "../../shared/worker-info.js";
import { type AgentFlags, agentFlags, type ReadFlags, readFlags, wholeNumber, withFlags } from "../flags.js";
import { launchWorker } from "../launch-worker.js";
import { formatOutcome } from "../print/run.js";
import { notice, paint, print, printable, printJson } from "../print/text.js";
import type { Scope } from "../scope.js";
import { namesTools, requireTools, toolSource } from "../tool-flags.js";

interface AskFlags extends ReadFlags, AgentFlags, ConfidenceRule {
  tenant?: string;
  attempts?: number;
  timeoutMs?: number;
  idempotencyKey?: string;
}

const NEEDS_REVIEW_EXIT_CODE = 3;
const WORKER_CHECK_MS = 5000;

export function askCommand(scope: Scope): Command {
  const command = new Command("ask")
    .description("ask in plain language and print the result; starts a worker if none has the tools")
    .argument("<question...>", "one or more questions, each in quotes")
    .addHelpText("after", '\nExample:\n  errand ask --db shop.db "How many orders are there?"');
  const requestFlags = [
    new Option("--tenant <name>", "whose run it is"),
    new Option("--attempts <count>", "attempts before it is a dead letter").argParser(wholeNumber(1)),
    new Option("--timeout-ms <ms>", "how long one attempt may take").argParser(wholeNumber(1)),
    new Option("--min-confidence <ratio>", "a call with less is doubtful (default: 0.5)").argParser(ratio),
    new Option(
      "--on-low-confidence <action>",
      "for a doubtful call (default: warn of a read, review a write)",
    ).choices(LOW_CONFIDENCE_ACTIONS),
    new Option("--idempotency-key <key>", "asking again with the same key gives the same run"),
  ];
  return withFlags(command, readFlags(), agentFlags(), requestFlags).action(
    async (questions: string[], flags: AskFlags) => {
      const requests = toRequests(questions, flags);
      scope.stopOnSignals();
      const redis = await scope.redisUrl(flags, { mayCreate: true });
      const client = await scope.client({ redis });
      const pinned = (await hasWorker(client, flags))
        ? undefined
        : await startOwnWorker(scope, flags, redis, requests.length);

      const runs: Run[] = [];
      // Its runs cannot outlive this worker. One that has a key may be an earlier command's, and stays.
      if (pinned && flags.idempotencyKey === undefined)
        scope.shutdown.add(() => within(2000, cancelUnsettled(client, runs)));
      for (const request of requests)
        runs.push(await client.enqueue(request, { idempotencyKey: flags.idempotencyKey, pinned }));
      for (const [index, { id }] of runs.entries()) {
        const run = await waitWhileServed(client, id, scope.signal);
        runs[index] = run;
        if (runs.length > 1 && !flags.json)
          print(`${index ? "\n" : ""}${paint("bold", printable(run.request.query ?? ""))}`);
        report(run, flags);
      }
    },
  );
}

function ratio(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) <= 1) return Number(text);
  throw new InvalidArgumentError("Give a number from 0 to 1, such as 0.8.");
}

function toRequests(
  questions: string[],
  { tenant, pool, attempts, timeoutMs, minConfidence, onLowConfidence, idempotencyKey }: AskFlags,
): RunRequest[] {
  // Several arguments of one word each are one question that was typed without quotes.
  const queries = questions.some((question) => /\s/.test(question)) ? questions : [questions.join(" ")];
  if (idempotencyKey !== undefined && queries.length > 1)
    throw invalidRequest("an idempotency key is for one question");
  const settings = { tenant, pool, attempts, timeoutMs, minConfidence, onLowConfidence };
  return queries.map((query) => parseOrRefuse(requestSchema, { query, ...settings }));
}

/** Any worker of the pool may take the run, so when tools were named, all of them must have those. */
async function hasWorker(client: Client, flags: AskFlags): Promise<boolean> {
  const workers = (await client.workers()).filter(({ pool }) => pool === (flags.pool ?? DEFAULT_POOL));
  const isSpecific = namesTools(flags) || flags.config !== undefined;
  return workers.length > 0 && (!isSpecific || workers.every(({ source }) => source === toolSource(flags)));
}

async function startOwnWorker(
  scope: Scope,
  flags: AskFlags,
  redis: string,
  questions: number,
): Promise<WorkerInfo> {
  requireTools(flags);
  // The outcome is printed anyway, so only the lines that stand alone are worth showing.
  const logger = createLogger("silent");
  logger.warn = (message: unknown) => void (typeof message === "string" && notice(message));
  const concurrency = Math.min(questions, 4);
  return (await launchWorker(scope, flags, { redis, logger, concurrency, graceMs: 1000, isPrivate: true }))
    .info;
}

async function waitWhileServed(client: Client, id: string, signal: AbortSignal): Promise<Run> {
  while (true) {
    const run = await client.wait(id, { signal, timeoutMs: WORKER_CHECK_MS });
    if (isSettled(run.status)) return run;
    if (run.waiting?.code === "no_worker" || (await client.workers()).length === 0) {
      throw new ErrandError(
        "no_worker",
        `Run ${id} waits for a worker, and none is alive: \`errand dev\` starts one.`,
      );
    }
  }
}

async function cancelUnsettled(client: Client, runs: Run[]): Promise<void> {
  const unsettled = runs.filter(({ status }) => !isSettled(status));
  await Promise.allSettled(unsettled.map(({ id }) => client.cancel(id)));
}

function report(run: Run, { json }: AskFlags): void {
  const outcome = formatOutcome(run);
  if (json) printJson(run);
  else if (outcome.length > 0) print(...outcome);

  if (run.error) {
    notice(`errand: ${printable(run.error.message)} (run ${run.id})`);
    process.exitCode = 1;
  } else if (run.status === "needs_review") {
    process.exitCode ??= NEEDS_REVIEW_EXIT_CODE;
  }
}
