import type { Command } from "commander";

/** Ends a command's help with whole command lines that show it in use. */
export function withExamples(command: Command, ...examples: [string, ...string[]]): Command {
  const heading = examples.length === 1 ? "Example" : "Examples";
  return command.addHelpText("after", `\n${heading}:\n${examples.map((line) => `  ${line}`).join("\n")}`);
}
