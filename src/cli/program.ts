import { Command, InvalidArgumentError, type Option } from "commander";
import { parsePlace } from "../shared/history/place.js";
import { redactWords } from "../shared/redact.js";
import { VERSION } from "../shared/version.js";
import { afterRestoreCommand } from "./commands/after-restore.js";
import { askCommand } from "./commands/ask.js";
import { batchCommand } from "./commands/batch.js";
import { deadCommand } from "./commands/dead.js";
import { devCommand } from "./commands/dev.js";
import { doctorCommand } from "./commands/doctor.js";
import { evalCommand } from "./commands/eval.js";
import { examplesCommand } from "./commands/examples.js";
import { extractCommand } from "./commands/extract.js";
import { historyCommand } from "./commands/history.js";
import { initCommand } from "./commands/init.js";
import { keysCommand } from "./commands/keys.js";
import { labelCommand } from "./commands/label.js";
import { mcpCommand } from "./commands/mcp.js";
import { modelsCommand } from "./commands/models.js";
import { reviewCommand } from "./commands/review.js";
import { runsCommand } from "./commands/runs.js";
import { scheduleCommand } from "./commands/schedule.js";
import { serveCommand } from "./commands/serve.js";
import { sessionsCommand } from "./commands/sessions.js";
import { statsCommand } from "./commands/stats.js";
import { workerCommand } from "./commands/worker.js";
import { checkDatabaseFlag, withholdUrlIn } from "./database-flag.js";
import { withExamples } from "./flags.js";
import type { Scope } from "./scope.js";

const GROUPS = {
  "Start:": [initCommand, askCommand, devCommand, doctorCommand, modelsCommand],
  "Put work in:": [labelCommand, extractCommand, batchCommand, scheduleCommand, mcpCommand, evalCommand],
  "Look after it:": [runsCommand, reviewCommand, deadCommand, sessionsCommand, examplesCommand, statsCommand],
  "Run in production:": [serveCommand, workerCommand, keysCommand, historyCommand, afterRestoreCommand],
};

const EXIT_CODES = `
Exit codes: 0 done, 1 failed, 2 a wrong command, config or request, 3 waits for review,
4 Redis, a database or a worker is away or the queue is full, 130 interrupted.`;

const MAX_EDITS = 2;

const HELP_WORDS = ["help", "--help", "-h"];

/** Every command. A wrong command line makes it throw a CommanderError, once it has said what is wrong. */
export function createProgram(scope: Scope): Command {
  const program = new Command("errand")
    .description("A durable job queue for agents that run on your own hardware")
    .version(VERSION)
    .hook("preAction", (_program, command) => {
      const { db, history } = command.opts();
      checkDatabaseFlag(db);
      if (db !== undefined) withholdUrlIn("ERRAND_DB");
      // Compose gives a variable that is not set as an empty one.
      if (history === "" && command.getOptionValueSource("history") === "env")
        command.setOptionValue("history", undefined);
      else if (history !== undefined) parsePlace(history);
      if (history) withholdUrlIn("ERRAND_HISTORY");
    });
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
    .configureOutput({
      outputError: (text, write) => write(redactWords(text.replace(/^error:/, "errand:"), process.argv)),
    });
  for (const option of command.options) suggestChoices(option);
  for (const within of command.commands) explainMistakes(within, path);
}

/** Commander suggests a command or a flag for a typo, and only lists the choices for a value. */
function suggestChoices(option: Option): void {
  const { argChoices: choices, parseArg: parse } = option;
  if (!choices || !parse) return;
  option.argParser((text, previous) => {
    const meant = choices.includes(text) ? undefined : nearest(text.toLowerCase(), choices);
    if (meant) throw new InvalidArgumentError(`Did you mean ${meant}? The choices: ${choices.join(", ")}.`);
    return parse(text, previous);
  });
}

function nearest(text: string, choices: string[]): string | undefined {
  for (let edits = 0; edits <= MAX_EDITS; edits++) {
    const near = choices.find((choice) => isWithin(edits, text, choice));
    if (near) return near;
  }
  return text.length > MAX_EDITS ? choices.find((choice) => choice.includes(text)) : undefined;
}

/** Whether so many letters added, dropped or changed make the one word the other. */
function isWithin(edits: number, left: string, right: string): boolean {
  if (!left || !right) return left.length + right.length <= edits;
  const [leftRest, rightRest] = [left.slice(1), right.slice(1)];
  if (left[0] === right[0]) return isWithin(edits, leftRest, rightRest);
  return (
    edits > 0 &&
    (isWithin(edits - 1, leftRest, right) ||
      isWithin(edits - 1, left, rightRest) ||
      isWithin(edits - 1, leftRest, rightRest))
  );
}

/**
 * A command line as commander needs it: the command's names, and then its flags. `errand runs` becomes
 * `errand runs list`, since commander's own default command would take a mistyped name for an argument of `list`.
 */
export function inOrder(program: Command, words: string[]): string[] {
  const [names, flags, rest]: [string[], string[], string[]] = [[], [], [...words]];
  let command = program;
  for (let word = rest[0]; word !== undefined && command.commands.length > 0; word = rest[0]) {
    if (HELP_WORDS.includes(word)) flags.push("--help");
    else if (word.startsWith("-")) {
      const option = optionsUnder(command).find(({ long }) => long === word.split("=")[0]);
      if (!option) break;
      flags.push(word, ...rest.splice(1, option.required && word === option.long ? 1 : 0));
    } else {
      const within = named(word, command);
      // Alone it gets a suggestion, which help would hide.
      if (!within) return [...names, word];
      names.push(word);
      command = within;
    }
    rest.shift();
  }
  const others = [...flags, ...rest];
  const lists = named("list", command) && !others.some((word) => HELP_WORDS.includes(word));
  return [...names, ...(lists ? ["list"] : []), ...others];
}

function named(name: string, { commands }: Command): Command | undefined {
  return commands.find((command) => command.name() === name);
}

function optionsUnder({ options, commands }: Command): Option[] {
  return [...options, ...commands.flatMap(optionsUnder)];
}
