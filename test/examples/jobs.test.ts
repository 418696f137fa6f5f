import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect } from "vitest";
import { ROOT, TEST_MODEL_FLAGS, TEST_MODELS } from "../support/errand-process.js";
import { type Site, test } from "../support/site.js";

function demo(site: Site, name: string, flags: string[]) {
  const env = { ERRAND_REDIS: site.url, XDG_CACHE_HOME: site.directory };
  return site.spawn([...flags, "--threads", "1"], { script: `${ROOT}examples/${name}/demo.js`, env });
}

function rowsOf(site: Site, name: string): Record<string, string>[] {
  return parse(readFileSync(join(site.directory, ".errand", name, "out.csv")), { columns: true });
}

test("the tickets are labelled under a bound, also after a Ctrl-C while the examples are embedded", {
  timeout: 300_000,
}, async ({ site }) => {
  const interrupted = demo(site, "tickets", TEST_MODEL_FLAGS);
  await expect.poll(() => interrupted.stderr).toContain("Embedding examples: 10%");
  expect((await interrupted.stop("SIGINT")).code).toBe(130);

  const { code, stdout } = await demo(site, "tickets", TEST_MODEL_FLAGS).ended;
  expect([code, stdout]).toEqual([
    3,
    expect.stringMatching(/at most 5% are wrong.*Accuracy by label.*Most often confused/s),
  ]);
  const rows = rowsOf(site, "tickets");
  expect(rows.map(({ ticket }) => ticket)).toEqual(
    Array.from({ length: 200 }, (_, index) => `T-${index + 1}`),
  );
  expect(rows.filter(({ status }) => status === "accepted").length).toBeGreaterThan(140);
  expect(rows[1]).toMatchObject({ message: expect.stringContaining("card was declined"), label: "billing" });
});

test("each invoice gets a row from the test model, the scan too", { timeout: 300_000 }, async ({ site }) => {
  await demo(site, "invoices", ["--model", TEST_MODELS.model]).ended;
  expect(rowsOf(site, "invoices").map(({ file, status }) => [file, status])).toEqual(
    ["harbour.txt", "millbrook.png", "quarry-lane.pdf", "reminder.txt"].map((file) => [
      file,
      expect.stringMatching(/^(accepted|needs_review)$/),
    ]),
  );
});
