import type { z } from "zod";
import type { Failure } from "../../../shared/errors.js";
import { toJson } from "../../../shared/json.js";
import { type NodeOutcome, type Outcomes, runGraph } from "../../toolkit/steps/graph.js";
import { withLongNumbers } from "../../toolkit/steps/long-numbers.js";
import { referencesIn, referencesTo, writtenFileSchema } from "../../toolkit/steps/references.js";
import type { Assignment, References } from "../../toolkit/steps/sub-steps.js";
import type { ToolContext } from "../../toolkit/tool.js";
import { TOOL_ERROR_CODES, ToolError } from "../../toolkit/tool-error.js";
import {
  briefly,
  dependenciesOf,
  type Plan,
  type PlanStep,
  PREVIEW_LENGTH,
  sourcesOf,
  usableTools,
} from "./plan.js";
import {
  areReused,
  earlierStep,
  type FinishedStep,
  finishedSteps,
  isCallOf,
  isSameWork,
  refusingRepeats,
  revisionOf,
} from "./replan.js";

/** Runs a plan, and those that replace it. Gives one result for each step of the last, or nothing while a step waits. */
export async function runPlan(
  first: Plan,
  context: ToolContext,
  maxReplans: number,
  schema: z.ZodType<Plan>,
) {
  const { steps } = context;
  let plan = first;
  let finished: FinishedStep[] = [];

  for (let round = 1; ; round++) {
    const outcomes = await runRound(plan, round, finished, context);
    if ([...outcomes.values()].some(({ status }) => status === "waiting")) return undefined;
    const failures = [...outcomes].flatMap(([id, outcome]) =>
      outcome.status === "failed" ? [{ id, ...outcome }] : [],
    );
    const [failure] = failures;
    if (!failure || plan.onFailure === "continue") return report(outcomes, context);

    // No new plan can be trusted to leave out what may or may not have been done.
    const isInDoubt = failures.some(({ id }) => steps.mayHaveActed(nameIn(round, id)));
    if (plan.onFailure === "stop" || round > maxReplans || isInDoubt)
      throw failureOf(failure.id, failure.error);

    const name = `plan ${round + 1}`;
    await steps.outline([{ name, after: failures.map(({ id }) => nameIn(round, id)) }]);
    const revision = await steps.run(name, revisionOf(plan, outcomes, steps));
    if (revision.status === "waiting") return undefined;
    if (revision.status === "failed")
      throw failureOf(failure.id, failure.error, ` No other plan was found: ${revision.error.message}`);

    context.warn(`The step "${failure.id}" failed, and the plan was written again: ${failure.error.message}`);
    finished = [...finishedSteps(plan, outcomes), ...finished];
    plan = { ...schema.parse(revision.call.input), goal: first.goal, onFailure: first.onFailure };
  }
}

function nameIn(round: number, id: string): string {
  return round === 1 ? id : `${id} (plan ${round})`;
}

function runRound(plan: Plan, round: number, finished: FinishedStep[], { steps, warn }: ToolContext) {
  const tools = usableTools(steps.tools).map(({ name }) => name);
  const nodes = plan.steps.map((step) => ({
    id: step.id,
    name: nameIn(round, step.id),
    tool: step.tool,
    after: dependenciesOf(step),
    needs: dependenciesOf(step),
    async prepare(outcomes: Outcomes) {
      const reuse = ({ outcome }: FinishedStep) => steps.end(nameIn(round, step.id)).then(() => outcome);
      const asWritten = earlierStep(step, finished, outcomes, steps);
      if (asWritten && isSameWork(asWritten, step) && areReused(sourcesOf(step), finished, outcomes))
        return reuse(asWritten);

      const { references, ...assignment } = await assignmentOf(step, plan, outcomes, tools);
      const tool = steps.tools.find(({ name }) => name === step.tool);
      // Other references may well lead to the same values.
      const input = round > 1 && tool && step.input ? references.inline(step.input, tool) : undefined;
      const earlier = (input && earlierStep({ ...step, input }, finished, outcomes, steps)) ?? asWritten;
      if (earlier) {
        // An input that still has references may stand for other values than it did.
        if (
          !isCallOf(earlier, { tool: step.tool, input }) ||
          referencesIn(input).some((id) => sourcesOf(step).includes(id))
        )
          warn(
            `The new plan changed the step "${step.id}" or what it builds on, but its write was done already and was not done again. Its result is that of the input ${briefly(earlier.outcome.call.input)}.`,
          );
        return reuse(earlier);
      }
      return { ...assignment, references: refusingRepeats(references, finished, steps) };
    },
  }));
  return runGraph(nodes, steps, plan.onFailure === "continue" ? "continue" : "stop");
}

/** What one step of a plan is to do, now that the steps before it have ended. */
async function assignmentOf(
  step: PlanStep,
  plan: Plan,
  outcomes: Outcomes,
  tools: string[],
): Promise<Assignment & { references: References }> {
  const results = new Map<string, unknown>();
  const exact = new Map<string, unknown>();
  for (const id of sourcesOf(step)) {
    const outcome = outcomes.get(id);
    if (outcome?.status !== "succeeded") continue;
    results.set(id, await outcome.data());
    exact.set(id, withLongNumbers(results.get(id), outcome.result));
  }
  const shared = {
    references: referencesTo(exact),
    isPassedOn: plan.steps.some((other) => sourcesOf(other).includes(step.id)),
  };
  const { tool, input = {}, query } = step;
  if (query === undefined) return { ...shared, call: { tool: tool ?? "", input } };

  // A model that is given a name for the receipt of a write passes that on, in place of the file.
  const passable = [...results].filter(([, data]) => !writtenFileSchema.safeParse(data).success);
  const files = [...results.values()].flatMap((data) => writtenFileSchema.safeParse(data).data?.path ?? []);
  const shown = [
    ...passable.map(([id, data]) => `{{${id}}} stands for ${briefly(data)}`),
    ...files.map((file) => `The file ${toJson(file)} is written.`),
  ];
  const references = { ...shared.references, names: passable.map(([id]) => `{{${id}}}`) };
  const isCut = [...results.values()].some((data) => (toJson(data) ?? "").length > PREVIEW_LENGTH);
  const advice = isCut
    ? ["Not all of that is shown. To pass a result on, write its name in its braces, and do not copy it."]
    : [];
  const context = [...backgroundOf(query, plan.goal, results.size > 0), ...shown, ...advice].join("\n");
  return {
    ...shared,
    references,
    query,
    ...(context && { context }),
    tools: tool === undefined ? tools : [tool],
  };
}

/** A model that is shown a goal in the very words of its step goes on to do the rest of it. */
function backgroundOf(query: string, goal: string, hasResults: boolean): string[] {
  const start = goal.indexOf(query);
  if (start < 0) return [`This is one step toward the goal: ${goal}`];
  return hasResults && start > 0
    ? [
        `Done already: ${goal
          .slice(0, start)
          .trim()
          .replace(/,? (and|then|and then)$|,$/, "")}`,
      ]
    : [];
}

function failureOf(id: string, { code, message }: Failure, more = ""): ToolError {
  const known =
    TOOL_ERROR_CODES.find((other) => other === code) ??
    (["unknown_tool", "repeated_call"].includes(code) ? "invalid_input" : "internal");
  // The step has had its own attempts.
  return new ToolError(known, `The step "${id}" failed: ${message}${more}`, { retryable: false });
}

function report(outcomes: Outcomes, { warn }: ToolContext) {
  const resultOf = (id: string, outcome: NodeOutcome) => {
    if (outcome.status === "succeeded") {
      for (const warning of outcome.result?.warnings ?? []) warn(`${id}: ${warning}`);
      return { tool: outcome.call.tool, ...outcome.result };
    }
    if (outcome.status === "failed") {
      warn(`The step "${id}" failed: ${outcome.error.message}`);
      return { tool: outcome.call?.tool, success: false, error: outcome.error };
    }
    return { success: false, ...outcome };
  };
  return [...outcomes].map(([id, outcome]) => ({ id, status: outcome.status, ...resultOf(id, outcome) }));
}
