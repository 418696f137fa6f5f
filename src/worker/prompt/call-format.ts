import { NO_TOOL } from "../../shared/step.js";
import type { Candidate } from "../agent/routing/prior.js";
import type { Profile } from "../agent/routing/profile.js";
import type { Grammar } from "../grammar/grammar.js";
import { branchesOf, relocate } from "../grammar/input-schema.js";
import { type JsonSchema, TEXT_GRAMMAR } from "../grammar/json-schema.js";
import { mapSubschemas } from "../grammar/subschemas.js";

export const MAX_REASONING_LENGTH = 300;
const NO_INPUT = { const: {} };
const REASONING = { reasoning: { type: "string", maxLength: MAX_REASONING_LENGTH } };
const MORE = { more: { const: true } };

/** A call to any of the candidates. Only the leader's has input, since only its fields were shown. */
export function writeCallSchema(
  candidates: readonly Candidate[],
  leader: { profile: Profile; input: JsonSchema } | undefined,
  isStep: boolean,
): JsonSchema {
  return {
    anyOf: candidates.map(({ profile, bonus }) => ({
      type: "object",
      properties: {
        ...(isStep && REASONING),
        tool: { const: profile?.tool.name ?? NO_TOOL },
        input: leader && profile?.tool === leader.profile.tool ? { $ref: "#/$defs/input" } : NO_INPUT,
        ...(isStep && profile && MORE),
      },
      required: ["tool", "input"],
      additionalProperties: false,
      "x-bonus": bonus,
    })),
    ...(leader ? { $defs: { input: relocate(leader.input, "#/$defs/input") } } : {}),
  };
}

/** An input schema whose named top-level fields take only the text of their grammars. */
export function withTextGrammars(schema: JsonSchema, grammars: Record<string, Grammar>): JsonSchema {
  const forms = branchesOf(schema);
  return mapSubschemas(schema, (subschema, name) => {
    if (name === undefined)
      return forms.includes(subschema) ? withTextGrammars(subschema, grammars) : subschema;
    return Object.hasOwn(grammars, name)
      ? { ...subschema, [TEXT_GRAMMAR]: grammars[name] as Grammar }
      : subschema;
  });
}
