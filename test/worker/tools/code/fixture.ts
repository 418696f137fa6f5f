import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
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
    const data = (await tool.execute(tool.inputSchema.parse(input), context as ToolContext)) as TestedCode;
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
  const server = createServer((_request, response) => response.end(SECRET));
  server.on("connection", () => seen.connections++);
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => {
    server.close();
    delete process.env.ERRAND_TEST_PRIVATE;
    rmSync(directory, { recursive: true });
  });
  const { port } = server.address() as AddressInfo;
  return { directory, file, port, url: `http://127.0.0.1:${port}/`, seen };
}
