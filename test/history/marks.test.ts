import { join } from "node:path";
import { describe, expect } from "vitest";
import { readCases } from "../../src/worker/evaluation/cases.js";
import { test } from "../support/site.js";
import {
  FORGETFUL,
  historyPlaces,
  idsOf,
  KINDS,
  select,
  shop,
  untilRecorded,
  untilRedisForgets,
} from "./fixture.js";

const { placeFor } = historyPlaces();

describe.for(["Redis", ...KINDS] as const)("in %s", (kind) => {
  test("a mark runs nothing, is learned from and counted, and a later one takes its place", async ({
    site,
  }) => {
    const history = kind === "Redis" ? undefined : await placeFor(site, kind);
    const { config, done } = shop();
    await site.worker({ ...config, maxInlineRows: 1, ...(history && { ...FORGETFUL, history }) });
    const client = site.newClient({ history });
    const { id, output } = await client.run({ query: "look 12", tenant: "acme" });
    const large = await client.run({ call: { tool: "look", input: { rows: 3 } } });
    if (history) await untilRedisForgets(site, id, large.id);

    const call = { tool: "pay", input: { text: "12" } };
    const marked = await client.mark(
      id,
      { verdict: "wrong", call, comment: "A payment" },
      { markedBy: "ada" },
    );
    expect(marked).toMatchObject({
      status: "succeeded",
      output,
      mark: { verdict: "wrong", call, markedBy: "ada" },
    });
    expect(await client.get(id)).toEqual(marked);
    expect(await idsOf(client, { mark: "wrong" })).toEqual([id]);
    expect(await client.examples({ tenant: "acme" })).toMatchObject([
      { query: "look 12", ...call, runId: id },
    ]);
    expect((await client.stats()).accuracy).toEqual([{ tool: "look", right: 0, wrong: 1 }]);

    for (const each of [id, large.id]) await client.mark(each, { verdict: "right" });
    expect(await idsOf(client, { mark: "wrong" })).toEqual([]);
    expect(await client.examples({ tenant: "acme" })).toMatchObject([{ tool: "look" }]);
    await client.mark(id, { verdict: "wrong" });
    expect(await client.examples({ tenant: "acme" })).toEqual([]);
    expect(await client.data(large.id, 0)).toMatchObject({ rows: { length: 3 } });
    const metrics = await (await fetch(`${await site.api({ history })}/metrics`)).text();
    expect(metrics).toContain('errand_measured_accuracy_ratio{tool="look"} 0.5');
    expect(metrics).toContain('errand_marked_runs{tool="look",verdict="wrong"} 1');
    expect(done).toEqual(["look 12", "look "]);
  });
});

test("the mark of a run that is in both places reaches the history, and does not put off its expiry", async ({
  site,
}) => {
  const history = await placeFor(site, "sqlite");
  await site.worker({ ...shop().config, history });
  const { id } = await site.finish({ query: "look" });
  await untilRecorded(site.client);
  const expiresAt = await site.redis("ZSCORE", "{errand}:kept", id);
  await site.client.mark(id, { verdict: "right" });
  await untilRecorded(site.client);
  expect(await select(history, "SELECT mark FROM errand_runs")).toEqual([["right"]]);
  expect(await site.redis("ZSCORE", "{errand}:kept", id)).toBe(expiresAt);
});

test("a mark that cannot be right is refused, and a worker that does not learn keeps no example", async ({
  site,
}) => {
  await site.worker({ ...shop().config, learn: false });
  const { client } = site;
  const [{ id }, open] = [await site.finish({ query: "look" }), await site.finish({ query: "refund" })];
  await expect(client.mark(open.id, { verdict: "right" })).rejects.toMatchObject({ code: "not_finished" });
  await expect(client.mark(id, { verdict: "right", call: { tool: "pay" } })).rejects.toThrow(
    'only "wrong" takes a call',
  );
  await expect(client.mark(id, { verdict: "wrong", call: { tool: "pya" } })).rejects.toThrow(
    'there is no tool "pya"',
  );
  await expect(
    client.mark(id, { verdict: "wrong", call: { tool: "pay", input: { text: 5 } } }),
  ).rejects.toThrow("text must be string");
  expect((await client.stats()).accuracy).toEqual([]);
  await client.mark(id, { verdict: "right" });
  expect(await client.examples()).toEqual([]);
});

test("a replay takes a dead letter's mark away", async ({ site }) => {
  await site.worker(shop().config);
  const { id } = await site.finish({ call: { tool: "look", input: { fails: true } } });
  await site.client.mark(id, { verdict: "wrong" });
  await site.client.replay(id);
  const again = await site.client.wait(id);
  expect([again.status, again.attempts, again.mark]).toEqual(["failed", 2, undefined]);
});

test("marked runs are exported as the cases that errand eval reads", async ({ site }) => {
  await site.worker(shop().config);
  const marks = [
    ["right"],
    ["wrong", "--input", '{"text": "21"}'],
    ["wrong", "--tool", "none"],
    ["wrong"],
    [],
  ];
  for (const [index, words] of marks.entries()) {
    const { id } = await site.finish({ query: `look ${index}` });
    if (words.length > 0)
      expect((await site.cli("runs", "mark", id, ...words, "--by", "ada")).stdout).toContain(
        `${words[0]}, by ada`,
      );
  }
  const { stderr } = await site.cli("runs", "export", "--format", "cases", "--out", "cases.jsonl");
  expect(stderr).toContain("Left out 1 marked run");
  const file = join(site.directory, "cases.jsonl");
  expect((await readCases(file, expect.unreachable)).map(({ query, label }) => [query, label])).toEqual([
    ["look 2", { tool: "none", input: {} }],
    ["look 1", { tool: "look", input: { text: "21" } }],
    ["look 0", { tool: "look", input: { text: "0" } }],
  ]);
});
