import type { Command, Option } from "commander";

const HELP = ["help", "--help", "-h"];

/**
 * A command line as commander needs it: the command's names, and then its flags. `errand runs` becomes
 * `errand runs list`, since commander's own default command would take a mistyped name for an argument of `list`.
 */
export function inOrder(program: Command, words: string[]): string[] {
  const [names, flags, rest]: [string[], string[], string[]] = [[], [], [...words]];
  let command = program;
  for (let word = rest[0]; word !== undefined && command.commands.length > 0; word = rest[0]) {
    if (HELP.includes(word)) flags.push("--help");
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
  const lists = named("list", command) && !others.some((word) => HELP.includes(word));
  return [...names, ...(lists ? ["list"] : []), ...others];
}

function named(name: string, { commands }: Command): Command | undefined {
  return commands.find((command) => command.name() === name);
}

function optionsUnder({ options, commands }: Command): Option[] {
  return [...options, ...commands.flatMap(optionsUnder)];
}
