import dns from "node:dns";
import { onTestFinished, vi } from "vitest";
import type { ToolContext, ToolSource } from "../../../../src/worker/toolkit/tool.js";
import { callTool } from "../../../support/call-tool.js";
import { open } from "../api/fixture.js";

/** Opens a source's one tool. For the rest of the test, the system's resolver fails without being asked. */
export async function openTool(source: ToolSource, name: string) {
  const refuse = () => {
    throw new Error("A test must not resolve a name.");
  };
  for (const resolver of [dns, dns.promises]) {
    const spy = vi.spyOn(resolver, "lookup").mockImplementation(refuse);
    onTestFinished(() => spy.mockRestore());
  }
  const tool = (await open(source)).tool(name);
  const warnings: string[] = [];
  const metadata = {};
  const call = async (input: object, overrides: Partial<ToolContext> = {}) => {
    const outcome = await callTool(tool, input, overrides);
    warnings.push(...outcome.warnings);
    Object.assign(metadata, outcome.metadata);
    return outcome.data as Record<string, unknown>;
  };
  return { tool, call, warnings, metadata };
}
