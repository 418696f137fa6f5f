import { z } from "zod";
import { listOf, propertiesOf } from "../../../shared/json-schema/json-schema.js";
import type { Example, Offer } from "../../toolkit/tool.js";
import type { ReadyTool } from "../../toolkit/toolbox.js";
import { onFailureSchema, planStepSchema, usableTools } from "./plan.js";

/** Of more tools than this, only the names fit in a prompt. */
const MAX_DESCRIBED = 24;

/** The plans that a model may write with these tools. */
export function offerPlans(available: readonly ReadyTool[], maxSteps: number): Offer {
  const tools = usableTools(available);
  const [first] = tools;
  if (!first) return {};

  const { id, input, query, dependsOn } = planStepSchema.shape;
  const tool = z.enum(tools.map(({ name }) => name));
  const step = z.union([
    z.strictObject({ id, tool, query: query.unwrap(), dependsOn }),
    z.strictObject({ id, tool, input: input.unwrap(), dependsOn }),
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
