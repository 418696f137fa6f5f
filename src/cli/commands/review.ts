import type { Command } from "commander";
import { Refresher } from "../../producer/jobs/refresh.js";
import type { Decision } from "../../shared/run/event.js";
import { commandGroup, jsonObject, type ReadFlags, wholeNumber } from "../flags.js";
import { subjectOf } from "../print/run.js";
import { warn } from "../print/text.js";
import type { Scope } from "../scope.js";
import { filterFlags, listCommand, runCommand, showCommand } from "./runs.js";

type DecisionFlags = ReadFlags & Omit<Decision, "decision"> & { idempotencyKey?: string };

export function reviewCommand(scope: Scope): Command {
  const list = listCommand(scope, {
    description: "list the runs that wait for a person",
    filters: filterFlags(),
    fixed: { status: "needs_review" },
    empty: "Nothing waits for review.",
    detail: [
      "reason and input",
      ({ review }) =>
        review?.held ? subjectOf(review.held) : `${review?.reason} ${JSON.stringify(review?.call.input)}`,
    ],
  });
  const decide = (decision: Decision["decision"], description: string) =>
    runCommand<DecisionFlags>(
      scope,
      decision,
      description,
      async (client, id, { input, comment, reviewId, idempotencyKey }) => {
        const decidedBy = process.env.USER ?? process.env.LOGNAME ?? process.env.USERNAME;
        const run = await client.decide(
          id,
          { decision, input, comment, reviewId },
          { decidedBy, idempotencyKey },
        );
        if (run.review?.held) await new Refresher(client, warn).refresh();
        return run;
      },
    )
      .option("--comment <text>", "kept with the decision")
      .option("--idempotency-key <key>", "the same command with this key decides nothing a second time")
      .option("--review-id <id>", "decide this review of the run, and no later one", wholeNumber(1));

  const approve = decide("approve", "let the call run, or accept the output").option(
    "--input <json>",
    "use this input or output instead",
    jsonObject,
  );
  const confirm = decide("confirm", "say that a call whose outcome is unknown did take effect, and go on");
  return commandGroup("review", "decide calls and outputs that wait for a person", [
    [list, "errand review list --tool refund"],
    [showCommand(scope), "errand review show ID"],
    [approve, `errand review approve ID --input '{"orderId": 12}'`],
    [confirm, "errand review confirm ID"],
    [decide("reject", "end the run without the call"), 'errand review reject ID --comment "Wrong order"'],
  ]);
}
