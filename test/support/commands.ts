import type { Command } from "commander";
import { createProgram } from "../../src/cli/program.js";
import { Scope } from "../../src/cli/scope.js";

/** Every command, by its words: `errand`, `errand runs`, `errand runs list` and so on. */
export function allCommands(): Map<string, Command> {
  const walk = (command: Command, name: string): [string, Command][] => [
    [name, command],
    ...command.commands.flatMap((within) => walk(within, `${name} ${within.name()}`)),
  ];
  return new Map(walk(createProgram(new Scope()), "errand"));
}

/** Parses a command line as a shell and errand would, and runs nothing. Gives what errand finds wrong with it. */
export function faultIn(line: string): string | undefined {
  const commands = allCommands();
  let said = "";
  for (const command of commands.values()) {
    command.configureOutput({
      writeOut: () => {},
      writeErr: () => {},
      outputError: (text) => (said += text),
    });
    if (command.commands.length === 0) command.action(() => {});
  }
  const words = (line.match(/(?:'[^']*'|"[^"]*"|[^\s'"])+/g) ?? []).map((word) =>
    word.replace(/'([^']*)'|"([^"]*)"/g, "$1$2"),
  );
  const end = words.findIndex((word) => /^(#|\||\d?>|<|&)/.test(word));
  try {
    commands.get("errand")?.parse(words.slice(1, end === -1 ? undefined : end), { from: "user" });
  } catch {
    // Help and the version end this way too, and say no error.
  }
  return said || undefined;
}
