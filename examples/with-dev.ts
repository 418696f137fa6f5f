import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { type Client, createClient } from "errand-queue";

const ERRAND = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

/** Runs a demo against `errand dev` on a config. This process's own flags, such as `--model`, go to that. */
export async function withDev(
  config: URL,
  demo: (client: Client) => Promise<void>,
  environment: NodeJS.ProcessEnv = {},
): Promise<void> {
  const flags = [
    "--config",
    fileURLToPath(config),
    "--port",
    "0",
    "--metrics-port",
    "0",
    ...process.argv.slice(2),
  ];
  const dev = spawn(process.execPath, [ERRAND, "dev", ...flags], {
    env: { ...process.env, ...environment },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const ended = once(dev, "close");
  let client: Client | undefined;
  try {
    await new Promise((resolve, reject) => {
      createInterface(dev.stdout).on("line", (line) => line.includes('"worker ready"') && resolve(line));
      ended.then(() => reject(new Error("errand dev did not start.")));
    });
    client = createClient();
    await demo(client);
  } finally {
    await client?.close();
    dev.kill();
    await ended;
  }
}

/** Prints a run as `errand runs show` does. */
export function show(id: string): void {
  console.log();
  spawnSync(process.execPath, [ERRAND, "runs", "show", id], { stdio: "inherit" });
}
