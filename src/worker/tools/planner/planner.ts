import { z } from "zod";
import { PLANNER } from "../../../shared/run/step.js";
import { parseOptions } from "../../toolkit/parse-options.js";
import { MAX_TIMEOUT_MS, type Offer, type Planning, type ToolSource, tool } from "../../toolkit/tool.js";
import { offerPlans } from "./offer.js";
import { planSchema, requireKnownTools, requireValidInputs } from "./plan.js";
import { runPlan } from "./run-plan.js";

export interface PlannerOptions {
  /** The most steps in a plan. 25 by default. */
  maxSteps?: number;
  /** How often a plan whose `onFailure` is `replan` may be written again. 2 by default. */
  maxReplans?: number;
}

const optionsSchema = z.strictObject({
  maxSteps: z.int().min(1).max(1000).default(25),
  maxReplans: z.int().min(0).default(2),
});

const planning: Planning = {
  inputFor(goal, steps) {
    const ids = steps.map((_, index) => `step${index + 1}`);
    const chained = steps.map(({ tool, query }, index) => ({
      id: ids[index],
      tool,
      query,
      ...(index > 0 && { dependsOn: ids.slice(0, index) }),
    }));
    return { goal, steps: chained };
  },
  stepsIn: (input) => input.steps,
};

/** The tool `planner`, which runs a graph of calls to the worker's other tools. */
export function planner(options: PlannerOptions = {}): ToolSource {
  return {
    async open() {
      const { maxSteps, maxReplans } = parseOptions("planner", optionsSchema, options);
      const inputSchema = planSchema(maxSteps);
      let last: { names: string; offer: Offer } | undefined;

      const planTool = tool({
        name: PLANNER,
        description:
          "Plan and carry out a job of several steps that needs different tools, one after another",
        inputSchema,
        role: "composite",
        effect: "idempotent",
        timeoutMs: MAX_TIMEOUT_MS,
        planning,
        offer({ tools }) {
          const names = tools.map(({ name }) => name).join();
          if (last?.names !== names) last = { names, offer: offerPlans(tools, maxSteps) };
          return last.offer;
        },
        async execute(plan, context) {
          requireKnownTools(plan.steps, context.steps.tools);
          // An input that was right at the start need not be so once its step has run.
          if (plan.steps.every(({ id }) => context.steps.stateOf(id) === "new"))
            await requireValidInputs(plan.steps, context.steps.tools);
          return runPlan(plan, context, { maxReplans, parse: (input) => inputSchema.parse(input) });
        },
      });
      return { tools: [planTool] };
    },
  };
}
