import { Command } from "commander";

/** Ends a command's help with whole command lines that show it in use. */
export function withExamples(command: Command, ...examples: string[]): Command {
  const heading = examples.length === 1 ? "Example" : "Examples";
  return command.addHelpText("after", `\n${heading}:\n${examples.map((line) => `  ${line}`).join("\n")}`);
}

/** A command that only holds others, each with an example. Its own help shows them all. */
export function commandGroup(
  name: string,
  description: string,
  members: [Command, example: string][],
): Command {
  const group = new Command(name).description(description);
  for (const [member, example] of members) group.addCommand(withExamples(member, example));
  return withExamples(group, ...members.map(([, example]) => example));
}
