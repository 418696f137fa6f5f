import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect } from "vitest";
import { allCommands, faultIn } from "../support/commands.js";
import { ROOT } from "../support/errand-process.js";
import { test } from "../support/site.js";

const ESCAPE = "\u001b[";

test.for([...allCommands()])("%s has help with examples that parse, and takes --json", ([name, command]) => {
  let help = "";
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  const examples = help.match(/(?<=^ {2})errand .*/gm) ?? [];

  expect(command.description()).not.toBe("");
  expect(examples.filter((line) => line.startsWith(name))).not.toEqual([]);
  expect(examples.map(faultIn)).toEqual(examples.map(() => undefined));
  if (command.commands.length === 0) expect(command.options.map(({ long }) => long)).toContain("--json");
});

test("a typo gets a suggestion and the exit code of a wrong command, and a blank variable is none", async ({
  site,
}) => {
  const cases: [string[], number, string][] = [
    [["aks"], 2, "Did you mean ask?"],
    [["runs", "lst"], 2, "Did you mean list?"],
    [["ask", "--modle", "a", "b"], 2, "Did you mean --model?"],
    [["runs", "--json"], 0, ""],
    [["serve", "--host", "0.0.0.0"], 1, "only with keys"],
  ];
  const endings = await Promise.all(
    cases.map(([args]) => site.spawn(args, { env: { ERRAND_PORT: "" } }).ended),
  );
  expect(endings).toMatchObject(
    cases.map(([, code, said]) => ({ code, stderr: expect.stringContaining(said) })),
  );
});

test("a terminal gets colour unless NO_COLOR is set, and a pipe gets none", async ({ site }) => {
  await site.client.enqueue({ query: "anything" });
  const inTerminal = async (more: object) => {
    const env = { PATH: process.env.PATH, TERM: "xterm", ERRAND_REDIS: site.url, ...more };
    const args = [
      "-c",
      "import pty, sys; pty.spawn(sys.argv[1:])",
      process.execPath,
      `${ROOT}dist/cli/main.js`,
      "runs",
    ];
    return (await promisify(execFile)("python3", args, { env })).stdout;
  };
  const [coloured, plain, piped] = await Promise.all([
    inTerminal({}),
    inTerminal({ NO_COLOR: "1" }),
    site.cli("runs"),
  ]);

  expect(coloured).toContain(ESCAPE);
  for (const text of [plain, piped.stdout]) {
    expect(text).toContain("queued");
    expect(text).not.toContain(ESCAPE);
  }
});
