import { type ChildProcessWithoutNullStreams, execFileSync, spawn } from "node:child_process";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const TEST_MODELS = {
  model: `${ROOT}.cache/test-models/chat.gguf`,
  embedder: `${ROOT}.cache/test-models/embedder.gguf`,
};
export const TEST_MODEL_FLAGS = ["--model", TEST_MODELS.model, "--embedder", TEST_MODELS.embedder];

export interface ProcessOptions {
  cwd?: string;
  env?: Record<string, string | undefined>;
  /** The built command line by default. */
  script?: string;
}

export interface Ending {
  code: number | null;
  stdout: string;
  stderr: string;
}

/** The built `errand` command in a process of its own. */
export class ErrandProcess {
  readonly ended: Promise<Ending>;
  readonly #child: ChildProcessWithoutNullStreams;
  #stdout = "";
  #stderr = "";

  constructor(args: string[], { cwd, env, script = `${ROOT}dist/cli/main.js` }: ProcessOptions = {}) {
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("ERRAND_"));
    this.#child = spawn(process.execPath, [script, ...args], {
      cwd,
      env: { ...Object.fromEntries(inherited), ...env },
    });
    this.#child.stdout.setEncoding("utf8").on("data", (text) => (this.#stdout += text));
    this.#child.stderr.setEncoding("utf8").on("data", (text) => (this.#stderr += text));
    this.ended = new Promise((resolve) =>
      this.#child.on("close", (code) => resolve({ code, stdout: this.#stdout, stderr: this.#stderr })),
    );
  }

  get pid(): number {
    return this.#child.pid ?? 0;
  }

  get isAlive(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  get stderr(): string {
    return this.#stderr;
  }

  /** The log so far. It throws on a line that is not JSON. */
  get log(): Record<string, unknown>[] {
    return this.#stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }

  /** Resolves with the first log line that has this message. */
  logged(message: string): Promise<Record<string, unknown>> {
    return new Promise((resolve, reject) => {
      const look = () => {
        const line = this.log.find(({ msg }) => msg === message);
        if (!line) return;
        this.#child.stdout.off("data", look);
        resolve(line);
      };
      this.#child.stdout.on("data", look);
      look();
      this.ended.then(({ stderr }) =>
        reject(new Error(`errand ended before it logged "${message}": ${stderr}`)),
      );
    });
  }

  signal(signal: NodeJS.Signals): void {
    this.#child.kill(signal);
  }

  stop(signal: NodeJS.Signals = "SIGTERM"): Promise<Ending> {
    this.signal(signal);
    return this.ended;
  }
}

/** An orphan that nobody has reaped yet is dead all the same. */
export function isRunning(pid: number | string): boolean {
  const processes = execFileSync("ps", ["-A", "-o", "pid=,stat="], { encoding: "utf8" });
  return new RegExp(`^ *${pid} +[^Z ]`, "m").test(processes);
}
