import { Command } from "commander";
import { settle } from "../../producer/client/settle.js";
import type { Run } from "../../shared/run.js";
import { within } from "../../shared/shutdown.js";
import { type AskFlags, requestFlags } from "../ask/flags.js";
import { followWhile } from "../ask/follow.js";
import { report } from "../ask/report.js";
import { agentFlags, readFlags, withFlags } from "../flags.js";
import { withExamples } from "../help.js";
import { hasWorker, startOwnWorker } from "../own-worker.js";
import { LivePrinter } from "../print/live-printer.js";
import { notice, paint, print, printable, printJson } from "../print/text.js";
import { toRequests } from "../request-flags.js";
import type { Scope } from "../scope.js";
import { namesTools } from "../tool-flags.js";

export function askCommand(scope: Scope): Command {
  const command = new Command("ask")
    .description("ask in plain language and print the result; starts a worker if none has the tools")
    .argument("<question...>", "one or more questions, each in quotes");
  withExamples(
    command,
    'errand ask --db shop.db "How many orders are there?"',
    'errand ask --agent support --var customer=Ada --session ada "Where is my order?"',
    'errand ask --output invoice.schema.json --attach invoice.pdf "Read this invoice"',
  );
  return withFlags(command, readFlags(), agentFlags(), requestFlags()).action(
    (questions: string[], flags: AskFlags) => ask(scope, questions, flags),
  );
}

async function ask(scope: Scope, questions: string[], flags: AskFlags): Promise<void> {
  const { idempotencyKey, json, session, output, agent, maxSteps = 1 } = flags;
  const requests = toRequests(questions, flags);
  if (output !== undefined && namesTools(flags) && agent === undefined && maxSteps === 1)
    notice("With --output the model writes at once and calls no tool. To let it, add --max-steps 5.");
  scope.stopOnSignals();
  const redis = await scope.redisUrl(flags, { mayCreate: true });
  const client = await scope.client({ redis });
  const pinned = (await hasWorker(client, flags))
    ? undefined
    : await startOwnWorker(scope, flags, redis, requests.length);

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
