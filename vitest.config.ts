import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** The slowest files start first, so that none is left to run alone at the end. */
class SlowestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification) =>
      MOCKING.some((file) => moduleId.endsWith(file))
        ? 3
        : /first-contact|toolbox/.test(moduleId)
          ? 0
          : /\/(faults|cli|telemetry|console)\//.test(moduleId)
            ? 1
            : 2;
    return files.toSorted((left, right) => rank(left) - rank(right));
  }
}

/** They replace a module, which would stay replaced for the files after them. */
const MOCKING = ["test/worker/toolkit/folder.test.ts", "test/producer/console/doubt.test.ts"];

const each = {
  setupFiles: "test/support/after-each-file.ts",
  testTimeout: 120_000,
  hookTimeout: 120_000,
  expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 25 } },
};

export default defineConfig({
  test: {
    globalSetup: [
      "test/support/global-redis.ts",
      "test/support/global-cache.ts",
      "test/support/global-skips.ts",
    ],
    // One more than two cores, since many tests only wait for a lock to end or an outage to pass.
    maxWorkers: 3,
    sequence: { sequencer: SlowestFirst },
    // Loading the source again for each file would take a sixth of the time.
    projects: [
      { test: { ...each, name: "shared", include: ["test/**/*.test.ts"], exclude: MOCKING, isolate: false } },
      { test: { ...each, name: "isolated", include: MOCKING } },
    ],
  },
});
