import { Command } from "commander";
import { type Outcome, settle } from "../../producer/client/settle.js";
import type { Client } from "../../producer/client.js";
import { ErrandError } from "../../shared/errors.js";
import { takesSteps } from "../../shared/run/request.js";
import type { Run } from "../../shared/run.js";
import { within } from "../../shared/shutdown.js";
import { EXIT_CODE } from "../exit-code.js";
import { agentFlags, readFlags, withExamples, withFlags } from "../flags.js";
import { hasWorker, InProcessWorker, quietLogger } from "../own-worker.js";
import { LivePrinter } from "../print/live-printer.js";
import { formatReview, formatStep } from "../print/run.js";
import { notice, paint, print, printable, printJson } from "../print/text.js";
import { type AskFlags, requestFlags, toRequests, VARIABLES_HINT } from "../request-flags.js";
import type { Scope } from "../scope.js";
import { namesTools } from "../tool-flags.js";

const DATABASE_URL = /^\s*(postgres(ql)?|mysql|mariadb):\/\/\S*\s*$/i;

export function askCommand(scope: Scope): Command {
  const command = new Command("ask")
    .description("ask in plain language and print the result; starts a worker if none has the tools")
    .argument("<question...>", "one or more questions, each in quotes");
  withExamples(
    command,
    'errand ask --db shop.db "How many orders are there?"',
    'errand ask --db postgres://reader@db.internal/shop "How many orders are there?"',
    'errand ask --agent support --var customer=Ada --session ada "Where is my order?"',
    'errand ask --output invoice.schema.json --attach invoice.pdf "Read this invoice"',
  );
  return withFlags(command, readFlags(), agentFlags(), requestFlags()).action(
    (questions: string[], flags: AskFlags) => ask(scope, questions, flags),
  );
}

async function ask(scope: Scope, questions: string[], flags: AskFlags): Promise<void> {
  const { idempotencyKey, json, session, output, agent, maxSteps = 1 } = flags;
  // It would be stored in a run and shown to the model, password and all.
  if (questions.some((question) => DATABASE_URL.test(question)))
    throw new ErrandError("invalid_request", "A database's URL is no question: put --db before it.");
  const requests = toRequests(questions, flags);
  if (output !== undefined && namesTools(flags) && agent === undefined && maxSteps === 1)
    notice("With --output the model writes at once and calls no tool. To let it, add --max-steps 5.");
  scope.stopOnSignals();
  const client = await scope.client(flags, { mayCreate: true });
  const ownWorker = new InProcessWorker(scope, client, flags, {
    logger: quietLogger(notice),
    concurrency: Math.min(requests.length, 4),
    graceMs: 1000,
    isPrivate: true,
  });
  const pinned = (await hasWorker(client, flags)) ? undefined : (await ownWorker.start()).info;

  const unsettled = new Set<Run>();
  // Its runs cannot outlive this worker. One that has a key may be an earlier command's, and stays.
  if (pinned && idempotencyKey === undefined)
    scope.shutdown.add(() =>
      within(2000, Promise.allSettled([...unsettled].map(({ id }) => client.cancel(id)))),
    );
  for (const request of requests) unsettled.add(await client.enqueue(request, { idempotencyKey, pinned }));

  let isSessionHeld = false;
  for (const [index, run] of [...unsettled].entries()) {
    const printer = new LivePrinter(process.stdout);
    if (requests.length > 1 && !json)
      print(`${index ? "\n" : ""}${paint("bold", printable(run.request.query ?? ""))}`);
    if (isSessionHeld) {
      const held = pinned ? await client.cancel(run.id) : await client.get(run.id);
      if (json) printJson(held);
      const fate = pinned ? "is cancelled: ask again after the decision" : "goes on after the decision";
      notice(`Run ${run.id} is behind that review in its session, and ${fate}.`);
      continue;
    }
    const onWait = (reason: string) => {
      printer.breakOff();
      notice(`Waiting: ${printable(reason)}`);
    };
    const settling = settle(client, run.id, { signal: scope.signal, hasOwnWorker: Boolean(pinned), onWait });
    const outcome = await (json ? settling : followWhile(settling, client, run, printer));
    unsettled.delete(run);
    report(outcome, printer, flags);
    isSessionHeld = session !== undefined && outcome.inReview.length > 0;
  }
}

/** Has a run's steps and answer printed as they come, for as long as `settling` takes. */
async function followWhile<Value>(
  settling: Promise<Value>,
  client: Client,
  run: Run,
  printer: LivePrinter,
): Promise<Value> {
  if (!takesSteps(run.request)) return settling;
  const stop = new AbortController();
  // What a broken stream leaves out is printed from the settled run.
  const following = follow(client, run.id, printer, stop.signal).catch(() => {});
  try {
    return await settling;
  } catch (error) {
    printer.breakOff();
    throw error;
  } finally {
    stop.abort();
    await following;
  }
}

async function follow(client: Client, id: string, printer: LivePrinter, signal: AbortSignal): Promise<void> {
  for await (const event of client.stream(id, { signal })) {
    if (event.type === "text") printer.addText(event);
    else if ((event.type === "result" || event.type === "step_ended") && !event.path)
      printer.printEndedStep(await client.get(id), event.step);
  }
}

/** Prints what became of a run, and sets the exit code. */
function report({ run, inReview }: Outcome, printer: LivePrinter, flags: AskFlags): void {
  const ofChildren = inReview.filter(({ id }) => id !== run.id).flatMap(formatChildReview);
  if (flags.json) {
    printJson(run);
    for (const line of ofChildren) notice(line);
  } else {
    printer.finish(run);
    if (ofChildren.length > 0) print(...ofChildren);
  }

  if (run.error) {
    const { code, message } = run.error;
    notice(`errand: ${printable(message)} (run ${run.id})`);
    if (flags.var && code === "invalid_request" && message.includes("expected")) notice(VARIABLES_HINT);
    process.exitCode = EXIT_CODE.failed;
  } else if (inReview.length > 0) {
    process.exitCode ??= EXIT_CODE.needsReview;
  }
}

function formatChildReview(child: Run): string[] {
  const step = child.review && child.steps[child.review.step];
  return [
    paint("bold", `The agent ${printable(child.request.agent ?? "")}, in run ${child.id}:`),
    ...(step ? formatStep(step, child) : []),
    ...formatReview(child),
  ];
}
