#!/usr/bin/env node
import { Command } from "commander";
import { isErrandError, toFailure } from "../shared/errors.js";
import { VERSION } from "../shared/version.js";
import { askCommand } from "./commands/ask.js";
import { batchCommand } from "./commands/batch.js";
import { deadCommand } from "./commands/dead.js";
import { devCommand } from "./commands/dev.js";
import { doctorCommand } from "./commands/doctor.js";
import { evalCommand } from "./commands/eval.js";
import { examplesCommand } from "./commands/examples.js";
import { keysCommand } from "./commands/keys.js";
import { mcpCommand } from "./commands/mcp.js";
import { reviewCommand } from "./commands/review.js";
import { runsCommand } from "./commands/runs.js";
import { scheduleCommand } from "./commands/schedule.js";
import { serveCommand } from "./commands/serve.js";
import { sessionsCommand } from "./commands/sessions.js";
import { statsCommand } from "./commands/stats.js";
import { workerCommand } from "./commands/worker.js";
import { exitCodeOf } from "./exit-code.js";
import { exportTraces } from "./export-traces.js";
import { notice, printable } from "./print/text.js";
import { Scope } from "./scope.js";

const scope = new Scope();
const program = new Command("errand")
  .description("A durable job queue for agents that run on your own hardware")
  .version(VERSION);
for (const command of [
  askCommand,
  batchCommand,
  devCommand,
  serveCommand,
  workerCommand,
  mcpCommand,
  scheduleCommand,
  runsCommand,
  reviewCommand,
  sessionsCommand,
  examplesCommand,
  deadCommand,
  statsCommand,
  evalCommand,
  keysCommand,
  doctorCommand,
]) {
  program.addCommand(command(scope));
}

// A reader that has seen enough, such as `head`, is no reason to skip the shutdown.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

try {
  await exportTraces(scope.shutdown);
  await program.parseAsync();
} catch (error) {
  notice(`errand: ${printable(toFailure(error).message)}`);
  if (!isErrandError(error) && process.env.ERRAND_LOG_LEVEL === "debug") console.error(error);
  process.exitCode = exitCodeOf(error);
}
await scope.shutdown.run();
// A tool or a config may have left a timer or a socket open.
process.stdout.write("", () => process.exit());
