import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import type { Tool, ToolContext } from "../../../../src/worker/toolkit/tool.js";
import { ToolError } from "../../../../src/worker/toolkit/tool-error.js";
import {
  type CodeGeneratorOptions,
  codeGenerator,
} from "../../../../src/worker/tools/code/code-generator.js";
import type { Input } from "../../../../src/worker/tools/code/input-schema.js";
import type { TestResult } from "../../../../src/worker/tools/code/judge.js";
import type { TestedCode } from "../../../../src/worker/tools/code/run-tests.js";
import { callTool } from "../../../support/call-tool.js";
import { listen } from "../../../support/loopback.js";

export interface Attempt {
  data?: TestedCode;
  error?: ToolError;
  /** From the data, or after a failure from the metadata. */
  tests: TestResult[];
  warnings: string[];
}

/** Calls the tool directly. A failure that is no ToolError is thrown. */
export async function attempt(input: Input, options?: CodeGeneratorOptions): Promise<Attempt> {
  const source = await codeGenerator(options).open({ directory: tmpdir() });
  const tool = source.tools[0] as Tool;
  const outcome: Attempt = { tests: [], warnings: [] };
  const context: Partial<ToolContext> = {
    warn: (message) => void outcome.warnings.push(message),
    annotate: (metadata) => void Object.assign(outcome, metadata),
  };
  try {
    const data = (await callTool(tool, input, context)).data as TestedCode;
    return { ...outcome, data, tests: data.tests };
  } catch (error) {
    if (error instanceof ToolError) return { ...outcome, error };
    throw error;
  } finally {
    await source.close();
  }
}

export const SECRET = "kept-on-the-host";

/** A file, a variable and a loopback server that the code must not reach. They end with the test. */
export async function hostTargets() {
  const directory = mkdtempSync(join(tmpdir(), "errand-code-"));
  const file = join(directory, "private.txt");
  writeFileSync(file, SECRET);
  process.env.ERRAND_TEST_PRIVATE = SECRET;
  const seen = { connections: 0 };
  const { server, port, url } = await listen((_request, response) => response.end(SECRET));
  server.on("connection", () => seen.connections++);
  onTestFinished(() => {
    delete process.env.ERRAND_TEST_PRIVATE;
    rmSync(directory, { recursive: true });
  });
  return { directory, file, port, url: `${url}/`, seen };
}
