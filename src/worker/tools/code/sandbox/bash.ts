import { Bash, type BashExecResult, defineCommand, getCommandNames, parse } from "just-bash";
import { messageOf } from "../../../../shared/errors.js";
import type { Report } from "../../../toolkit/process/serve.js";
import {
  cut,
  MAX_RESULT_LENGTH,
  MAX_TEXT_LENGTH,
  type Outcome,
  type Progress,
  type Request,
  type Thrown,
} from "../protocol.js";
import { dependencyFailure, loadFailure, mistake, syntaxFailure, TOO_LARGE } from "./failures.js";
import { SHELL_LIMITS } from "./shell-limits.js";

const SCRIPT = "script.sh";
const HOME = "/home/user";
const SOURCED_OUTPUT = "/tmp/.sourced";
const ADVICE = `Define functions, or have each test run the code as ./${SCRIPT}.`;
const BUILTINS = ["read", "test", "cd", "declare", "local", "let", "getopts", "mapfile", "source"];

export async function run({ code, dependencies, calls }: Request, report: Report<Progress>): Promise<void> {
  const commands = getCommandNames();
  const missing = dependencies.filter((name) => !commands.includes(name) && !BUILTINS.includes(name));
  if (missing.length > 0) throw dependencyFailure(missing, `the commands ${commands.toSorted().join(" ")}`);

  await report("started");
  const syntaxError = findSyntaxError(code);
  if (syntaxError) throw syntaxFailure(syntaxError, code);
  for (const call of calls) {
    const thrown = findSyntaxError(call);
    await report(thrown ? { thrown: { ...thrown, line: undefined } } : await runCall(code, call));
  }
}

function findSyntaxError(script: string): Thrown | undefined {
  try {
    parse(script);
    return undefined;
  } catch (error) {
    const { line } = error as { line?: number };
    return { ...mistake(messageOf(error).replace(/^(Parse error at \d+:\d+|line \d+): /, "")), line };
  }
}

/** A call that names the script runs it. For any other the script is sourced first, to define its functions. */
async function runCall(code: string, call: string): Promise<Outcome> {
  let sourced: BashExecResult | undefined;
  const noteSourced = defineCommand("__sourced", async ([status], { fs }) => {
    const [stdout = "", stderr = ""] = await Promise.all(
      ["out", "err"].map((stream) => fs.readFile(`${SOURCED_OUTPUT}.${stream}`).catch(() => "")),
    );
    sourced = { stdout, stderr, exitCode: Number(status), env: {} };
    return { stdout: "", stderr: "", exitCode: 0 };
  });
  const bash = new Bash({
    cwd: HOME,
    files: { [`${HOME}/${SCRIPT}`]: { content: code, mode: 0o755 } },
    customCommands: [noteSourced],
    executionLimits: SHELL_LIMITS,
  });
  const execute = (script: string) =>
    bash
      .exec(script, { rawScript: true })
      .catch((error): BashExecResult => ({ stdout: "", stderr: messageOf(error), exitCode: 126, env: {} }));
  if (call.includes(SCRIPT)) return toOutcome(await execute(call), "");

  const result = await execute(
    `source ./${SCRIPT} >${SOURCED_OUTPUT}.out 2>${SOURCED_OUTPUT}.err; __sourced $?; ${call}`,
  );
  if (!sourced) {
    const stderr = await bash.fs.readFile(`${SOURCED_OUTPUT}.err`).catch(() => "");
    throw loadFailure(toThrown({ ...result, stderr: stderr + result.stderr }), code, ADVICE);
  }
  if (hasFailed(sourced)) throw loadFailure(toThrown(sourced), code, ADVICE);
  return toOutcome(result, sourced.stdout + sourced.stderr);
}

/** Status 1 with nothing on stderr is how `test` and `grep` say no. */
function hasFailed({ exitCode, stderr }: BashExecResult): boolean {
  return exitCode > 1 || (exitCode !== 0 && stderr !== "");
}

function toOutcome(result: BashExecResult, printedBefore: string): Outcome {
  const { stdout, stderr, exitCode } = result;
  if (stdout.length > MAX_RESULT_LENGTH) return TOO_LARGE;
  return {
    ...(hasFailed(result) ? {} : { result: { stdout } }),
    ...(exitCode === 0 ? {} : { thrown: toThrown(result) }),
    output: cut(printedBefore + (hasFailed(result) ? stdout : "") + stderr, MAX_TEXT_LENGTH),
  };
}

function toThrown({ exitCode, stderr }: BashExecResult): Thrown {
  const advice = exitCode === 127 && /\.sh\b/.test(stderr) ? `. The code is in ./${SCRIPT}` : "";
  return {
    classes: [`exit status ${exitCode}`],
    message: cut(stderr.trim(), MAX_TEXT_LENGTH) + advice,
    // The shell's own statuses: a command that could not be run, or was not found.
    isMistake: exitCode === 126 || exitCode === 127,
  };
}
