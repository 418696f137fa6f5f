import { Ajv } from "ajv";
import formats from "ajv-formats";
import type { Call, ToolDefinition } from "./case.js";

/** Whether the tool was offered and its schema admits the input. Shares no code with errand's validation. */
export function isValidCall(tools: ToolDefinition[], { tool, input }: Call): boolean {
  if (tool === "none") return true;
  const definition = tools.find(({ name }) => name === tool);
  if (!definition) return false;
  const ajv = new Ajv({ strict: false, logger: false, meta: false, validateSchema: false });
  formats.default(ajv);
  return ajv.validate(definition.parameters, input);
}
