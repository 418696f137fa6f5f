import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { availableCores, cpuQuota } from "../../../src/worker/model/cores.js";

function machine(cgroup: string, settings: Record<string, string>): string {
  const root = mkdtempSync(join(tmpdir(), "errand-cores-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const files = Object.entries(settings).map(([path, text]) => [`sys/fs/cgroup/${path}`, text] as const);
  for (const [path, text] of [["proc/self/cgroup", cgroup] as const, ...files]) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), `${text}\n`);
  }
  return root;
}

test("under cgroup v2 the tightest quota on the way up counts", () => {
  const settings = { "a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000", "cpu.max": "800000 100000" };
  expect(cpuQuota(machine("0::/a/b", settings))).toBe(2.5);
});

test("under cgroup v1 a container's quota is found at the top of the mount", () => {
  const settings = { "cpu,cpuacct/cpu.cfs_quota_us": "300000", "cpu,cpuacct/cpu.cfs_period_us": "100000" };
  expect(cpuQuota(machine("4:cpu,cpuacct:/docker/abc", settings))).toBe(3);
});

test("half a core still gets one thread, and no quota gets every core", () => {
  expect(availableCores(machine("0::/", { "cpu.max": "50000 100000" }))).toBe(1);
  const unlimited = { "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000" };
  expect(availableCores(machine("1:cpu:/", unlimited))).toBe(availableParallelism());
});
