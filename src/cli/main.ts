#!/usr/bin/env node
import { inspect } from "node:util";
import { CommanderError } from "commander";
import { isErrandError, messageOf, toFailure } from "../shared/errors.js";
import { redactWords } from "../shared/redact.js";
import { exitCodeOf } from "./exit-code.js";
import { exportTraces } from "./export-traces.js";
import { notice, printable } from "./print/text.js";
import { createProgram, inOrder } from "./program.js";
import { Scope } from "./scope.js";

// A variable that a .env file leaves blank is not set.
for (const [name, value] of Object.entries(process.env))
  if (/^ERRAND_/.test(name) && !value) delete process.env[name];
// Commander takes any value of a switch's variable for yes.
if (/^(0|false|no|off)$/i.test(process.env.ERRAND_JSON ?? "")) delete process.env.ERRAND_JSON;

const scope = new Scope();
const program = createProgram(scope);

// A reader that has seen enough, such as `head`, is no reason to skip the shutdown.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

try {
  await exportTraces(scope.shutdown);
  await program.parseAsync(inOrder(program, process.argv.slice(2)), { from: "user" });
} catch (error) {
  if (!(error instanceof CommanderError)) {
    notice(`errand: ${printable(toFailure(redactWords(messageOf(error), process.argv)).message)}`);
    if (!isErrandError(error) && process.env.ERRAND_LOG_LEVEL === "debug")
      console.error(redactWords(inspect(error), process.argv));
  }
  process.exitCode = exitCodeOf(error);
}
await scope.shutdown.run();
// A tool or a config may have left a timer or a socket open.
process.stdout.write("", () => process.exit());
