import { spawnSync } from "node:child_process";

let answers: boolean | undefined;

export function hasEngine(): boolean {
  answers ??= spawnSync("docker", ["info"], { stdio: "ignore", timeout: 10_000 }).status === 0;
  return answers;
}
