import { messageOf } from "../../../src/shared/errors.js";
import { formatJson } from "../../../src/shared/json.js";
import { isJsonObject, type JsonSchema } from "../../../src/shared/json-schema/json-schema.js";
import { DEMONSTRATIONS } from "../../../src/worker/prompt/opening.js";
import type { Case, ToolDefinition } from "../sets/case.js";
import type { Answer } from "./contestant.js";

/** Ends a reply that loops. Every right answer is shorter. */
export const MAX_REPLY_TOKENS = 128;

export interface PromptSettings {
  /** Names and types; those with the fields' descriptions; or JSON Schema. */
  toolText: "signature" | "described" | "schema";
  /** Whether errand's demonstrations stand in for the examples of tools that have none. */
  demonstrations: boolean;
}

export interface Message {
  role: "system" | "user" | "assistant";
  content: string;
}

const INSTRUCTION =
  'Reply to each request with a JSON call to the tool that fits it. Take values from the request. If no tool fits, call "none".';

/** The prompt of errand's rivals. All that two cases share comes before the last message, where a cache holds it. */
export function writeMessages(asked: Case, { toolText, demonstrations }: PromptSettings): Message[] {
  const list = (tools: ToolDefinition[]) =>
    ["Tools:", ...tools.map((tool) => describeTool(tool, toolText))].join("\n");
  const request = [asked.context, asked.query].filter(Boolean).join("\n\n");
  const turn = (content: string, tool: string, input: unknown): Message[] => [
    { role: "user", content },
    { role: "assistant", content: formatJson({ tool, input }) },
  ];

  const longest = Math.max(...asked.tools.map(({ examples = [] }) => examples.length));
  if (longest > 0) {
    // The tools take turns, since a small model repeats the tool of a run of examples.
    const turns = Array.from({ length: longest }, (_, index) =>
      asked.tools.flatMap(({ name, parameters, examples = [] }) =>
        examples
          .slice(index, index + 1)
          .flatMap(({ query, input }) => turn(query, name, inGrammarOrder(input, parameters))),
      ),
    );
    return [
      { role: "system", content: `${INSTRUCTION}\n\n${list(asked.tools)}` },
      ...turns.flat(),
      { role: "user", content: request },
    ];
  }
  return [
    { role: "system", content: INSTRUCTION },
    ...(demonstrations ? DEMONSTRATIONS : []).flatMap(({ tool, query, input }) =>
      turn(`${list([tool])}\n\nRequest: ${query}`, tool.name, inGrammarOrder(input, tool.parameters)),
    ),
    { role: "user", content: `${list(asked.tools)}\n\nRequest: ${request}` },
  ];
}

/** A call to one of the tools, or to "none". */
export function writeCallSchema({ tools }: Case): JsonSchema {
  const none = { name: "none", parameters: { type: "object", properties: {}, additionalProperties: false } };
  return {
    oneOf: [...tools, none].map(({ name, parameters }) => ({
      type: "object",
      properties: { tool: { const: name }, input: parameters },
      required: ["tool", "input"],
      additionalProperties: false,
    })),
  };
}

export function readReply(text: string): Answer {
  try {
    const { tool, input } = JSON.parse(text);
    return { call: { tool, input } };
  } catch (error) {
    return { error: `${messageOf(error)}: ${text}` };
  }
}

/** llama.cpp's grammar admits required fields first, then the others, each in the schema's order. */
function inGrammarOrder(input: Record<string, unknown>, schema: JsonSchema): Record<string, unknown> {
  const names = fieldsOf(schema)
    .toSorted((left, right) => Number(right.isRequired) - Number(left.isRequired))
    .map(({ name }) => name);
  return Object.fromEntries(
    Object.entries(input).sort(([left], [right]) => names.indexOf(left) - names.indexOf(right)),
  );
}

function fieldsOf({ properties, required }: JsonSchema) {
  return Object.entries(isJsonObject(properties) ? properties : {}).map(([name, schema]) => ({
    name,
    schema: isJsonObject(schema) ? schema : {},
    isRequired: Array.isArray(required) && required.includes(name),
  }));
}

function describeTool({ name, description, parameters }: ToolDefinition, text: PromptSettings["toolText"]) {
  if (text === "schema") return JSON.stringify({ name, description, parameters });
  const listFields = (object: JsonSchema): string =>
    fieldsOf(object)
      .map(({ name, schema, isRequired }) => {
        const note = text === "described" && schema.description ? ` (${schema.description})` : "";
        return `${name}${isRequired ? "" : "?"}: ${typeOf(schema)}${note}`;
      })
      .join(", ");
  const typeOf = (schema: JsonSchema): string => {
    if (Array.isArray(schema.enum)) return schema.enum.map((value) => JSON.stringify(value)).join(" | ");
    if (isJsonObject(schema.items)) return `${typeOf(schema.items)}[]`;
    return schema.properties ? `{${listFields(schema)}}` : String(schema.type ?? "any");
  };
  return `${name}(${listFields(parameters)}): ${description}`;
}
