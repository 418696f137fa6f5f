import { toJson } from "../../../shared/json.js";
import { isJsonObject, listOf, propertiesOf } from "../../../shared/json-schema/json-schema.js";
import { fill, mapStrings, type Results } from "./references.js";
import type { References } from "./sub-steps.js";

/** A larger value stays in the step that made it, and the journal holds only the reference to it. */
const MAX_INLINED_LENGTH = 16_384;

/** Passes the data of earlier steps on to the input of a later one. */
export function referencesTo(results: Results): References {
  type Arguments = Parameters<References["resolve"]>;
  const fillAll = (
    keep: (template: string, fillIn: () => unknown) => unknown,
    ...[input, { jsonSchema, role }]: Arguments
  ) =>
    Object.fromEntries(
      Object.entries(input).map(([field, value]) => {
        const asText = typeof value === "string" && takesOnlyText(jsonSchema, field);
        const options = { asText, isReadAgain: role === "composite" };
        return [
          field,
          mapStrings(value, (template) => keep(template, () => fill(template, results, options))),
        ];
      }),
    );

  return {
    names: [...results.keys()].map((id) => `{{${id}}}`),
    resolve: (input, tool) => fillAll((_template, fillIn) => fillIn(), input, tool),
    inline: (input, tool) =>
      fillAll(
        (template, fillIn) => {
          try {
            const value = fillIn();
            const json = toJson(value);
            // Braces in a value would be read as a reference when the input is resolved.
            return json.length > MAX_INLINED_LENGTH || json.includes("{{") ? template : value;
          } catch {
            // Resolving fails in the same way, once the call is on record and can be repaired.
            return template;
          }
        },
        input,
        tool,
      ),
  };
}

function takesOnlyText(schema: Record<string, unknown>, field: string): boolean {
  const forms = [schema, ...listOf(schema.anyOf ?? schema.oneOf)].filter(isJsonObject);
  const properties = forms.map((form) => propertiesOf(form)[field]).filter(isJsonObject);
  return properties.length > 0 && properties.every(({ type }) => type === "string");
}
