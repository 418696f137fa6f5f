import { Command } from "commander";
import { VERSION } from "../shared/version.js";
import { askCommand } from "./commands/ask.js";
import { batchCommand } from "./commands/batch.js";
import { deadCommand } from "./commands/dead.js";
import { devCommand } from "./commands/dev.js";
import { doctorCommand } from "./commands/doctor.js";
import { evalCommand } from "./commands/eval.js";
import { examplesCommand } from "./commands/examples.js";
import { initCommand } from "./commands/init.js";
import { keysCommand } from "./commands/keys.js";
import { mcpCommand } from "./commands/mcp.js";
import { reviewCommand } from "./commands/review.js";
import { runsCommand } from "./commands/runs.js";
import { scheduleCommand } from "./commands/schedule.js";
import { serveCommand } from "./commands/serve.js";
import { sessionsCommand } from "./commands/sessions.js";
import { statsCommand } from "./commands/stats.js";
import { workerCommand } from "./commands/worker.js";
import { withExamples } from "./help.js";
import type { Scope } from "./scope.js";
import { suggestChoices } from "./suggest.js";

const GROUPS = {
  "Start:": [initCommand, askCommand, devCommand, doctorCommand],
  "Put work in:": [batchCommand, scheduleCommand, mcpCommand, evalCommand],
  "Look after it:": [runsCommand, reviewCommand, deadCommand, sessionsCommand, examplesCommand, statsCommand],
  "Run in production:": [serveCommand, workerCommand, keysCommand],
};

const EXIT_CODES = `
Exit codes: 0 done, 1 failed, 2 a wrong command, config or request, 3 waits for review,
4 Redis or a worker is away or the queue is full, 130 interrupted.`;

/** Every command. A wrong command line makes it throw a CommanderError, once it has said what is wrong. */
export function createProgram(scope: Scope): Command {
  const program = new Command("errand")
    .description("A durable job queue for agents that run on your own hardware")
    .version(VERSION);
  for (const [heading, commands] of Object.entries(GROUPS))
    for (const command of commands) program.addCommand(command(scope).helpGroup(heading));
  withExamples(program, 'errand ask --db shop.db "How many orders are there?"', "errand help ask");
  program.addHelpText("after", EXIT_CODES);
  explainMistakes(program, []);
  return program;
}

function explainMistakes(command: Command, above: string[]): void {
  const path = [...above, command.name()];
  command
    .exitOverride()
    .showHelpAfterError(`See ${path.join(" ")} --help.`)
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, "errand:")) });
  for (const option of command.options) suggestChoices(option);
  for (const within of command.commands) explainMistakes(within, path);
}
