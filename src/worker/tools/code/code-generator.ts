import { z } from "zod";
import type { Holding } from "../../toolkit/holdings.js";
import { parseOptions, timeoutSchema } from "../../toolkit/parse-options.js";
import { ProcessPool } from "../../toolkit/process/process-pool.js";
import { type ToolSource, tool } from "../../toolkit/tool.js";
import { codeForm } from "./code-form.js";
import { EXAMPLES, inputSchema } from "./input-schema.js";
import { dryRunIn, runTests, type Sandboxes } from "./run-tests.js";

export interface CodeGeneratorOptions {
  /** For all the tests of one call, not counting the interpreter's start. 10,000 by default. */
  timeoutMs?: number;
  /** Code whose process grows past this, interpreter included, is killed. 512 MiB by default, and at least 256 MiB. */
  maxMemoryBytes?: number;
  /** How many calls run at once, each in a process of its own. 2 by default. */
  maxProcesses?: number;
}

/** For a call to get a process and start its interpreter. */
const START_ALLOWANCE_MS = 120_000;

const NODE_FLAGS = [
  // just-bash interprets its shell in the process's own JavaScript, which should never run the code's text.
  "--disallow-code-generation-from-strings",
  // In KiB. Calls inside WebAssembly use Node's stack, and QuickJS must reach its own limit first.
  "--stack-size=6000",
];

const positive = z.int().positive();
const optionsSchema = z.strictObject({
  timeoutMs: timeoutSchema.default(10_000),
  maxMemoryBytes: positive.min(2 ** 28).default(2 ** 29),
  maxProcesses: positive.default(2),
});

function languagesIn(query: string): Holding[] {
  const names = query.slice(0, 2000).match(/\b(?:python|javascript|bash)\b/gi) ?? [];
  return names.map((words) => ({ words, what: `an interpreter for ${words}` }));
}

/** The tool `code_generator`: the model writes Python, JavaScript, SQL or bash, and its tests run in a sandbox. */
export function codeGenerator(options: CodeGeneratorOptions = {}): ToolSource {
  return {
    async open() {
      const { timeoutMs, ...limits } = parseOptions("codeGenerator", optionsSchema, options);
      const sandboxes: Sandboxes = new ProcessPool({
        entry: "#code-process",
        settings: null,
        ...limits,
        isSealed: true,
        execArgv: NODE_FLAGS,
        wording: {
          work: "code",
          afterTimeout: "Look for an endless loop, or raise codeGenerator's timeoutMs.",
          afterMemory: "Make it hold less at once.",
        },
      });
      const offer = { form: codeForm(dryRunIn(sandboxes, timeoutMs)) };
      const generator = tool({
        name: "code_generator",
        description:
          "Write a function, script or program in Python, JavaScript, SQL or bash, and run its tests",
        instructions: "There is no network, host file or package. SQL starts with no tables.",
        inputSchema,
        examples: EXAMPLES,
        offer: () => offer,
        holds: async (query) => languagesIn(query),
        isVersatile: true,
        effect: "read",
        // Code that loops says nothing of the tool's health.
        breaker: false,
        timeoutMs: timeoutMs + START_ALLOWANCE_MS,
        execute: (input, context) => runTests(input, sandboxes, timeoutMs, context),
      });
      return { tools: [generator], close: () => sandboxes.close() };
    },
  };
}
