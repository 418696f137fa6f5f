import { expect } from "vitest";
import type { Run } from "../../../src/index.js";
import {
  doubtingExtractor,
  guessingClassifier,
  makeJob,
  toExtract,
  toLabel,
} from "../../support/held-tools.js";
import { bearer, type Site, test } from "../../support/site.js";

async function setUp(site: Site) {
  await site.worker({ tools: [guessingClassifier(), doubtingExtractor()] });
  const api = await site.api();
  const get = (path: string, headers = {}) => fetch(`${api}/v1/${path}`, { headers });
  return { get, read: async (path: string, headers = {}) => (await get(path, headers)).json() };
}

const idsOf = (runs: Run[]) => runs.map(({ id }) => id);

test("a job's open rows come oldest first, in pages that a decision does not shift, and apart from other reviews", async ({
  site,
}) => {
  const { get, read } = await setUp(site);
  const loose = await site.finish(toLabel("loose"));
  const ids = idsOf(await makeJob(site, "out.csv", ["a", "billing", "b", "c", "d"].map(toLabel)));
  expect((await read("jobs")).items).toEqual([
    {
      id: "out.csv",
      kind: "label",
      name: "out.csv",
      tenant: "default",
      createdAt: expect.any(String),
      needsReview: 4,
    },
  ]);

  const first = await read("jobs/out.csv/reviews?limit=2");
  expect(idsOf(first.items)).toEqual([ids[0], ids[2]]);
  await site.client.decide(first.items[0].id, { decision: "approve" });
  const second = await read(`jobs/out.csv/reviews?limit=3&cursor=${first.next}`);
  expect([idsOf(second.items), second.next]).toEqual([ids.slice(3), null]);

  expect(idsOf((await read("runs?status=needs_review&inJob=false&limit=1")).items)).toEqual([loose.id]);
  expect((await site.client.list({ status: "needs_review", inJob: true })).items).toHaveLength(3);
  const statuses = ["jobs/other/reviews", "jobs/out.csv/reviews?cursor=x", "runs?inJob=perhaps"].map(
    async (path) => (await get(path)).status,
  );
  expect(await Promise.all(statuses)).toEqual([404, 400, 400]);

  const unlisted = await site.client.enqueueMany([toLabel("late")], { job: "forgotten" });
  expect(idsOf((await site.client.list({ inJob: false })).items)).toEqual([...idsOf(unlisted), loose.id]);
});

test("every role reads its own tenant's jobs, rows and files, and no other's", async ({ site }) => {
  const { get, read } = await setUp(site);
  const bytes = Buffer.from([0x3c, 0, 0xff, 0xfe, 0x0d]);
  const [own] = await makeJob(
    site,
    "a.csv",
    [toExtract("page.html", bytes), { ...toExtract("stray.txt"), tenant: "beta" }],
    "alpha",
  );
  await makeJob(site, "b.csv", [toLabel("x")], "beta");
  const file = `runs/${own?.id}/attachments/0`;
  const paths = ["jobs", "jobs/a.csv/reviews", file];
  const statuses = (headers = {}) =>
    Promise.all(paths.map(async (path) => (await get(path, headers)).status));

  for (const role of ["submit", "review", "admin"] as const) {
    const alpha = await bearer(site, { name: `alpha ${role}`, role, tenant: "alpha" });
    expect((await read("jobs", alpha)).items).toMatchObject([{ id: "a.csv" }]);
    expect((await read("jobs/a.csv/reviews", alpha)).items).toMatchObject([{ id: own?.id }]);
    expect(await statuses(alpha)).toEqual([200, 200, 200]);
    expect(await statuses(await bearer(site, { name: `beta ${role}`, role, tenant: "beta" }))).toEqual([
      200, 404, 404,
    ]);
  }
  expect(await statuses()).toEqual([401, 401, 401]);

  const all = await bearer(site, { name: "all", role: "review" });
  expect((await read("jobs", all)).items).toHaveLength(2);
  const response = await get(file, all);
  expect(Buffer.from(await response.arrayBuffer())).toEqual(bytes);
  expect(Object.fromEntries(response.headers)).toMatchObject({
    "content-type": "application/octet-stream",
    "content-disposition": "attachment",
    "x-content-type-options": "nosniff",
  });
  expect((await get(`runs/${own?.id}/attachments/1`, all)).status).toBe(404);
});

test("errand review shows a text with its likeliest labels, and a file with its doubts", async ({ site }) => {
  await setUp(site);
  const [label, file] = [
    await site.finish(toLabel("Where is\u001b[2J it?")),
    await site.finish(toExtract("bill.pdf")),
  ];
  const [list, ...shown] = await Promise.all([
    site.cli("review", "list"),
    site.cli("review", "show", label.id),
    site.cli("review", "show", file.id),
  ]);
  expect(list.stdout).toMatch(/bill\.pdf +date: It may be.*\n.*Where is.* it\? +other 0\.40, delivery 0\.30/);
  expect(shown[0].stdout).toMatch(
    /Text:\n {2}Where is.*\nLikeliest:\n {2}other 0\.40\n.*--input '\{"label"/s,
  );
  expect(shown[1].stdout).toMatch(
    /File: bill\.pdf\n.*total: 74 +page 2: "Amount due 47\.00"\nDoubts:\n {2}date: It may/s,
  );
  expect(list.stdout + shown[0].stdout).not.toContain("\u001b");
});
