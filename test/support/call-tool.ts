import { describeIssues, ErrandError } from "../../src/shared/errors.js";
import type { Tool, ToolContext } from "../../src/worker/index.js";

/** Calls a tool as the agent does, its input validated first, but with no queue. */
export async function callTool(tool: Tool, input: unknown, overrides: Partial<ToolContext> = {}) {
  const parsed = tool.inputSchema.safeParse(input);
  if (!parsed.success) throw new ErrandError("invalid_input", describeIssues(parsed.error));
  const warnings: string[] = [];
  const metadata: Record<string, unknown> = {};
  const context: Partial<ToolContext> = {
    signal: new AbortController().signal,
    idempotencyKey: "run-1",
    isApproved: false,
    isPassedOn: false,
    warn: (message) => void warnings.push(message),
    annotate: (fields) => void Object.assign(metadata, fields),
    ...overrides,
  };
  return { data: await tool.execute(parsed.data, context as ToolContext), warnings, metadata };
}
