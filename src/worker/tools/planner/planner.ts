import { z } from "zod";
import { listOf, propertiesOf } from "../../../shared/json-schema/json-schema.js";
import { PLANNER } from "../../../shared/run/step.js";
import { parseOptions } from "../../toolkit/parse-options.js";
import {
  type Example,
  MAX_TIMEOUT_MS,
  type Offer,
  type Planning,
  type ToolSource,
  tool,
} from "../../toolkit/tool.js";
import type { ReadyTool } from "../../toolkit/toolbox.js";
import {
  onFailureSchema,
  planSchema,
  planStepSchema,
  requireKnownTools,
  requireValidInputs,
  usableTools,
} from "./plan.js";
import { runPlan } from "./run-plan.js";

/** Of more tools than this, only the names fit in a prompt. */
const MAX_DESCRIBED = 24;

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
            await requireValidInputs(plan.steps, context.steps);
          return runPlan(plan, context, maxReplans, inputSchema);
        },
      });
      return { tools: [planTool] };
    },
  };
}

/** The plans that a model may write with these tools. */
function offerPlans(available: readonly ReadyTool[], maxSteps: number): Offer {
  const tools = usableTools(available);
  const [first] = tools;
  if (!first) return {};

  const { id, input, query, dependsOn } = planStepSchema.shape;
  const toolName = z.enum(tools.map(({ name }) => name));
  const step = z.union([
    z.strictObject({ id, tool: toolName, query: query.unwrap(), dependsOn }),
    z.strictObject({ id, tool: toolName, input: input.unwrap(), dependsOn }),
  ]);
  const instructions = [
    "Give each step a query in plain words, or its exact input. In an input, {{id}} stands for the result of that step.",
    ...(tools.length <= MAX_DESCRIBED ? tools.map(signatureOf) : []),
  ];
  return {
    inputSchema: z.strictObject({
      goal: z.string(),
      steps: z.array(step).min(1).max(maxSteps),
      onFailure: onFailureSchema.optional(),
    }),
    instructions: instructions.join("\n"),
    examples: examplesFrom(tools),
  };
}

function signatureOf({ name, jsonSchema }: ReadyTool): string {
  const [form = jsonSchema] = listOf(jsonSchema.anyOf ?? jsonSchema.oneOf);
  return `${name}(${Object.keys(propertiesOf(Object(form))).join(", ")})`;
}

/** Made of the tools' own examples, since any other would name tools that do not exist here. */
function examplesFrom(tools: readonly ReadyTool[]): Example[] {
  const chain = (chosen: ReadyTool[]): Example => {
    const steps = chosen.map(({ name, examples, description }, index) => ({
      id: `step${index + 1}`,
      tool: name,
      query: (examples?.[0]?.query ?? description).replace(/[.?]$/, ""),
      ...(index > 0 && { dependsOn: [`step${index}`] }),
    }));
    const goal = steps.map(({ query }) => query).join(", then ");
    return { query: goal, input: { goal, steps } };
  };
  return tools.length > 3 ? [chain(tools.slice(0, 2)), chain(tools.slice(-3))] : [chain([...tools])];
}
