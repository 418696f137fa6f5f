import { execFile } from "node:child_process";
import { promisify } from "node:util";
import stringWidth from "string-width";
import { expect } from "vitest";
import { downloadReporter } from "../../src/cli/print/progress.js";
import { createProgram, inOrder } from "../../src/cli/program.js";
import { Scope } from "../../src/cli/scope.js";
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
    [["help", "aks"], 2, "Did you mean ask?"],
    [["examples", "forget", "nothing"], 1, "There is no example"],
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

test.for([
  ["runs list --status faild", "Did you mean failed?"],
  ["runs list --status canceled", "Did you mean cancelled?"],
  ["runs list --status review", "Did you mean needs_review?"],
  ["serve --log-level WRAN", "Did you mean warn?"],
  ["keys create shop --role amin", "Did you mean admin?"],
  ["runs list --status lost", "is invalid. Allowed choices are queued,"],
  ['dead purge --all --redis ""', "Give a URL"],
])("errand %s is told: %s", ([line, said]) => {
  expect(faultIn(`errand ${line}`)).toContain(said);
});

test.for([
  ["runs", "runs list"],
  ["runs --tool show", "runs list --tool show"],
  ["runs --stauts failed", "runs list --stauts failed"],
  ["runs --json show ID", "runs show --json ID"],
  ["--redis URL dead replay --all", "dead replay --redis URL --all"],
  ["--redis=URL review", "review list --redis=URL"],
  ["help runs", "runs --help"],
  ["help runs show", "runs show --help"],
  ["runs shwo --help", "runs shwo"],
  ["ask help --json", "ask help --json"],
  ["--version", "--version"],
] as const)("errand %s is read as errand %s", ([given, read]) => {
  expect(inOrder(createProgram(new Scope()), given.split(" "))).toEqual(read.split(" "));
});

test("ERRAND_JSON turns JSON on, and can also say no", async ({ site }) => {
  const { id } = await site.client.enqueue({ query: "anything" });
  const [yes, no] = await Promise.all(
    ["1", "false"].map((ERRAND_JSON) => site.spawn(["review", "show", id], { env: { ERRAND_JSON } }).ended),
  );
  expect(JSON.parse(yes?.stdout ?? "")).toMatchObject({ id });
  expect(no?.stdout).toContain(`${id}  queued`);
});

test.for(["Qwen3-4B-Instruct-2507-Q4_K_M.gguf", "模型".repeat(20)])(
  "the bar for %s stays on one line of a terminal",
  (name) => {
    let drawn = "";
    const terminal = { isTTY: true, columns: 80, write: (text: string) => (drawn = text) };
    downloadReporter(terminal as unknown as NodeJS.WriteStream)({
      name,
      receivedBytes: 1e9,
      totalBytes: 25e8,
    });
    expect(drawn).toContain(`40% of 2500 MB  Downloading ${name.slice(0, 8)}`);
    expect(stringWidth(drawn)).toBeLessThan(80);
  },
);
