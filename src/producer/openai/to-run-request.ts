import { invalidRequest, type RunRequest } from "../../shared/run/request.js";
import type { Sampling } from "../../shared/run/sampling.js";
import type { ToolDefinition } from "../../shared/run/tool-definition.js";
import type { ChatRequest } from "./chat-request.js";
import { attachmentsOf } from "./content.js";
import { readConversation } from "./conversation.js";
import type { Target } from "./models.js";

export function toRunRequest(sent: ChatRequest, { pool, agent }: Target): RunRequest {
  const { query, instructions, ...turns } = readConversation(sent.messages);
  const { tools, isCallRequired } = toolsOf(sent);
  const request = {
    query,
    pool,
    attachments: attachmentsOf(sent.messages),
    output: outputOf(sent),
    sampling: samplingOf(sent),
  };
  if (agent !== undefined) {
    if (tools.length > 0) throw invalidRequest(`the agent ${agent} uses its own tools, so leave out "tools"`);
    return { ...request, agent, context: instructions, chat: turns };
  }
  return {
    ...request,
    ...(tools.length > 0 && { tools, execute: false }),
    ...(tools.length > 0 && sent.parallel_tool_calls === false && { maxSteps: 1 }),
    chat: { ...turns, instructions, isCallRequired },
    // The caller waits, and carries out the call itself, so the doubt is for it to act on.
    onLowConfidence: "warn",
  };
}

function toolsOf({ tools: given, tool_choice: choice }: ChatRequest) {
  const all = (given ?? []).map(
    ({ function: { name, description, parameters } }): ToolDefinition => ({
      name,
      description: description ?? "",
      parameters:
        parameters && Object.keys(parameters).length > 0 ? parameters : { type: "object", properties: {} },
    }),
  );
  const find = ({ function: { name } }: { function: { name: string } }) => {
    const tool = all.find((one) => one.name === name);
    if (!tool) throw invalidRequest(`tool_choice names ${JSON.stringify(name)}, which is not in "tools"`);
    return tool;
  };
  const { mode, tools } =
    typeof choice === "string" || !choice
      ? { mode: choice, tools: choice === "none" ? [] : all }
      : choice.type === "function"
        ? { mode: "required", tools: [find(choice)] }
        : { mode: choice.allowed_tools.mode, tools: choice.allowed_tools.tools.map(find) };
  if (mode === "required" && tools.length === 0)
    throw invalidRequest('tool_choice requires a call, so give "tools"');
  return { tools, isCallRequired: mode === "required" || undefined };
}

function outputOf({ response_format: format }: ChatRequest): RunRequest["output"] {
  if (format?.type !== "json_schema") return format?.type === "json_object" ? { type: "object" } : undefined;
  const { description, schema } = format.json_schema;
  return { ...(description && { description }), ...(schema ?? { type: "object" }) };
}

function samplingOf(sent: ChatRequest): Sampling {
  const { temperature, top_p: topP, seed } = sent;
  return {
    // With top_p at 0, only the likeliest token is left.
    temperature: topP === 0 ? 0 : (temperature ?? undefined),
    topP: topP || undefined,
    seed: seed === null || seed === undefined ? undefined : Number(BigInt.asUintN(32, BigInt(seed))),
    maxTokens: sent.max_completion_tokens ?? sent.max_tokens ?? undefined,
  };
}
