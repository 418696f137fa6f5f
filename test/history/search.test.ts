import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect } from "vitest";
import type { RunFilter, RunRequest } from "../../src/index.js";
import { test } from "../support/site.js";
import {
  FORGETFUL,
  historyPlaces,
  idsOf,
  KINDS,
  planOf,
  shop,
  untilRecorded,
  untilRedisForgets,
} from "./fixture.js";

const { placeFor } = historyPlaces();

describe.for(["Redis", ...KINDS] as const)("in %s", (kind) => {
  test("runs are found by their words, people, session, time and tools", async ({ site }) => {
    const history = kind === "Redis" ? undefined : await placeFor(site, kind);
    await site.worker({ ...shop().config, ...(history && { ...FORGETFUL, history }) });
    const client = site.newClient({ history });
    const names = new Map<string, string>();
    const add = async (name: string, request: RunRequest, submittedBy?: string) => {
      await sleep(2);
      const run = await client.run(request, { submittedBy });
      names.set(run.id, name);
      return run;
    };
    await add("accents", { query: "look Müller's CRÈME at Großstraße in Łódź" }, "ada");
    await add("japanese", { query: "look 東京の注文 🍣", session: "tokyo" });
    await add("kyoto", { query: "look 京都と東北", context: "Ada wrote to bo@example.com." });
    const middle = await add("metadata", {
      query: "look",
      metadata: { ticket: 4711, tags: ["Gold"] },
      context: "for Zoë",
    });
    await add("syntax", { call: { tool: "look", input: { text: 'NOT "100%" a_b OR status:failed' } } });
    const plan = await add("plan", planOf(["pay", { text: "rent" }], ["refund", { text: "tip" }]), "bo");
    await client.decide(plan.id, { decision: "approve", input: { text: "gratuity" } }, { decidedBy: "Cy Z" });
    await client.wait(plan.id);
    await add("died", planOf(["look", {}], ["pay", { fails: true }], ["refund", {}]));
    if (history) await untilRedisForgets(site, ...names.keys());
    await add("open", { query: "refund muller" });

    const cases: [RunFilter, string][] = [
      [{ q: "MULLER" }, "open accents"],
      [{ q: "creme  müller" }, "accents"],
      [{ q: "grossstrasse lodz" }, "accents"],
      [{ q: "mull" }, ""],
      [{ q: "muller kyoto" }, ""],
      [{ q: "東京" }, "japanese"],
      [{ q: "Bo@example.com" }, "kyoto"],
      [{ q: "ada@example.com" }, ""],
      [{ q: "🍣" }, "japanese"],
      [{ q: "ticket 4711 gold zoe" }, "metadata"],
      [{ q: "gratuity" }, "plan"],
      [{ q: 'NOT "100%' }, "syntax"],
      [{ q: "status:failed" }, "syntax"],
      [{ q: "muller OR gold" }, ""],
      [{ q: "*" }, ""],
      [{ q: "'; DROP TABLE errand_runs; --" }, ""],
      [{ q: "muller", status: "needs_review" }, "open"],
      [{ q: "muller", status: "succeeded", inJob: false }, "accents"],
      [{ inJob: true }, ""],
      [{ session: "tokyo" }, "japanese"],
      [{ submittedBy: "ada" }, "accents"],
      [{ reviewedBy: "Cy Z" }, "plan"],
      [{ called: "pay" }, "died plan"],
      [{ called: "refund" }, "open plan"],
      [{ tool: "pay" }, ""],
      [{ tool: "pay", status: "failed" }, "died"],
      [{ tool: "planner", status: "failed" }, "died"],
      [{ tool: "look", status: "failed" }, ""],
      [{ model: "scripted", since: middle.createdAt }, "open metadata"],
      [{ until: middle.createdAt }, "kyoto japanese accents"],
      [{ since: "1h", until: middle.createdAt.slice(0, 10), q: "creme" }, "accents"],
      [{ until: "1h" }, ""],
    ];
    const found = [];
    for (const [filter] of cases)
      found.push([filter, (await idsOf(client, filter, 2)).map((id) => names.get(id)).join(" ")]);
    expect(found).toEqual(cases);
  });
});

test("pages give each run once and in order, wherever it is kept and while runs move to the history", async ({
  site,
}) => {
  const history = await placeFor(site, "sqlite");
  const config = { ...shop().config, history };
  const draws = fc.sample(
    fc.record({ tool: fc.constantFrom("look", "refund"), text: fc.constantFrom("red", "blue", "red blue") }),
    { seed: 1, numRuns: 240 },
  );
  const runs = [];
  for (const [part, settings] of [FORGETFUL, {}].entries()) {
    const worker = await site.worker({ ...config, ...settings });
    const some = draws.slice(part * 80, part * 80 + 80);
    runs.push(
      ...(await site.client.enqueueMany(some.map(({ tool, text }) => ({ call: { tool, input: { text } } })))),
    );
    for (const { id } of runs) await site.client.wait(id);
    await untilRecorded(site.client);
    await worker.close();
  }
  runs.push(
    ...(await site.client.enqueueMany(
      draws.slice(160).map(({ tool, text }) => ({ call: { tool, input: { text } } })),
    )),
  );
  const starting = site.worker({ ...config, ...FORGETFUL });

  const wanted = (test: (draw: (typeof draws)[number]) => boolean) =>
    runs
      .filter((_, at) => draws[at] && test(draws[at]))
      .map(({ id }) => id)
      .reverse();
  for (const limit of [1, 7, 500]) {
    expect(await idsOf(site.client, {}, limit)).toEqual(wanted(() => true));
    expect(await idsOf(site.client, { q: "blue", tool: "look" }, limit)).toEqual(
      wanted(({ tool, text }) => tool === "look" && text.includes("blue")),
    );
  }
  await starting;
});

test.for([
  [{ q: " " }, "q: must not be empty"],
  [{ since: "2025-02-30" }, "since: give a day"],
  [{ until: "yesterday" }, "until: give a day"],
] as const)("%j is refused", async ([filter, message], { site }) => {
  await expect(site.client.list(filter)).rejects.toThrow(message);
});

test("the dead letters that died on a tool are counted, replayed and purged together", async ({ site }) => {
  await site.worker(shop().config);
  await site.finish(planOf(["look", {}], ["pay", { fails: true }]));
  await site.finish({ call: { tool: "pay", input: { fails: true } } });
  const other = await site.finish(planOf(["pay", {}], ["look", { fails: true }]));
  expect(await (await fetch(`${await site.api()}/v1/dead-letters/count?tool=pay`)).json()).toEqual({
    count: 2,
  });
  expect(await site.client.purgeAll({ tool: "pay" })).toBe(2);
  expect(await idsOf(site.client, {})).toEqual([other.id]);
});
