import { expect, onTestFinished } from "vitest";
import { Connection } from "../../../src/shared/redis/connection.js";
import { Scripts } from "../../../src/shared/store/scripts.js";
import { test } from "../../support/site.js";

const echo = /* lua */ `
if ARGV[1] == 'broken' then return { 'ok', wakeUps, ARGV[1] + 1 } end
if ARGV[1] == 'refused' then call('INCRBY', prefix .. 'calls', 'many') end
return { 'ok', wakeUps, { call('INCR', prefix .. 'calls'), unpack(ARGV) } }
`;

function gathered(url: string) {
  const connection = new Connection(url, "wait");
  onTestFinished(() => connection.close());
  const scripts = new Scripts(connection, { echo }, ["echo"]);
  return async (...args: string[]) => (await scripts.run("echo", args)).value;
}

test("calls of one moment share a few scripts, in order, and each gets its own reply", async ({ site }) => {
  const redis = await site.ownRedis();
  const run = gathered(site.url);
  await run();
  await redis.command("CONFIG", "RESETSTAT");
  const calls = Array.from({ length: 40 }, (_, index) => Array(index % 3).fill(String(index)));
  expect(await Promise.all(calls.map((args) => run(...args)))).toEqual(
    calls.map((args, index) => [index + 2, ...args]),
  );
  expect(await redis.command("INFO", "commandstats")).toContain("cmdstat_evalsha:calls=3,");
});

test("a call that fails takes no other with it", async ({ site }) => {
  const run = gathered(site.url);
  expect(await Promise.allSettled(["a", "broken", "refused", "b"].map((word) => run(word)))).toMatchObject([
    { value: [1, "a"] },
    { reason: { code: "internal" } },
    { reason: { message: expect.stringContaining("not an integer") } },
    { value: [2, "b"] },
  ]);
});
