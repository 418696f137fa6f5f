import type { Command } from "commander";
import { Refresher } from "../../producer/jobs/refresh.js";
import type { Decision } from "../../shared/run/event.js";
import { filterFlags } from "../filter-flags.js";
import {
  type ByFlags,
  byFlag,
  commandGroup,
  jsonObject,
  type ReadFlags,
  systemUser,
  wholeNumber,
} from "../flags.js";
import { subjectOf } from "../print/run.js";
import { warn } from "../print/text.js";
import type { Scope } from "../scope.js";
import { listCommand, runCommand, showCommand } from "./runs.js";

type DecisionFlags = ReadFlags & ByFlags & Omit<Decision, "decision"> & { idempotencyKey?: string };

export function reviewCommand(scope: Scope): Command {
  const list = listCommand(scope, {
    description: "list the runs that wait for a person",
    filters: filterFlags(),
    read: (client, options) => client.list({ ...options, status: "needs_review" }),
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
      async (client, id, { input, comment, reviewId, idempotencyKey, by: decidedBy = systemUser() }) => {
        const run = await client.decide(
          id,
          { decision, input, comment, reviewId },
          { decidedBy, idempotencyKey },
        );
        if (run.review?.held) await new Refresher(client, warn).refresh();
        return run;
      },
    )
      .addOption(byFlag("decides"))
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
