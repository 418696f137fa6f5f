import { NO_TOOL } from "../../../shared/step.js";
import { type JsonSchema, propertiesOf } from "../../grammar/json-schema.js";
import { formatJson } from "../../grammar/json-text.js";
import type { Message } from "../../model/model.js";
import type { Example } from "../../tools/tool.js";
import type { Clues } from "./clues.js";
import { standingExamples } from "./examples.js";
import { branchesOf, relocate } from "./input-schema.js";
import { withPreferences } from "./preferences.js";
import type { Candidate } from "./prior.js";
import type { Profile } from "./profile.js";
import { describeInput } from "./signature.js";

const EXAMPLES_OF_NONE: Example[] = [{ query: "Lovely day, isn't it?", input: {} }];
const NO_INPUT = { const: {} };

/**
 * The catalogue, the leading tool's fields and instructions, then its examples. What more requests share
 * comes earlier, so that a model evaluates each part once.
 */
export function writePrefix(catalogue: readonly Profile[], leader: Profile | undefined): Message[] {
  const system = [
    "Reply to each request with a JSON call to the tool that fits it. Take values from the request.",
    "",
    "Tools:",
    ...catalogue.map(({ tool }) => `- ${tool.name}: ${tool.description}`),
    `- ${NO_TOOL}: No other tool fits`,
    ...(leader ? ["", `Input of ${leader.tool.name}:`, describeInput(leader.schema)] : []),
    ...(leader?.instructions ? ["", leader.instructions] : []),
  ];

  return [
    { role: "system", content: system.join("\n") },
    ...writeTurns(leader, leader ? standingExamples(leader) : EXAMPLES_OF_NONE),
  ];
}

export function writeTurns(profile: Profile | undefined, examples: readonly Example[]): Message[] {
  return examples.flatMap(({ query, input }): Message[] => [
    { role: "user", content: query },
    {
      role: "assistant",
      content: formatJson({ tool: nameOf(profile), input: profile ? inSchemaOrder(input, profile) : input }),
    },
  ]);
}

/** A call to any of the candidates. Only the leader's has input, since only its fields were shown. */
export function writeCallSchema(
  candidates: readonly Candidate[],
  leader: Profile | undefined,
  clues: Clues,
): JsonSchema {
  return {
    anyOf: candidates.map(({ profile, bonus }) => ({
      type: "object",
      properties: {
        tool: { const: nameOf(profile) },
        input: leader && profile?.tool === leader.tool ? { $ref: "#/$defs/input" } : NO_INPUT,
      },
      required: ["tool", "input"],
      additionalProperties: false,
      "x-bonus": bonus,
    })),
    ...(leader ? { $defs: { input: relocate(withPreferences(leader, clues), "#/$defs/input") } } : {}),
  };
}

function nameOf(profile: Profile | undefined): string {
  return profile?.tool.name ?? NO_TOOL;
}

/** The grammar admits one order of fields, so an example in another would teach what it forbids. */
function inSchemaOrder(input: Record<string, unknown>, { schema }: Profile): Record<string, unknown> {
  const orders = branchesOf(schema).map((form) => Object.keys(propertiesOf(form)));
  const order = orders.find((names) => Object.keys(input).every((name) => names.includes(name))) ?? [];
  return Object.fromEntries(
    Object.entries(input).sort(([left], [right]) => order.indexOf(left) - order.indexOf(right)),
  );
}
