import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { test } from "../../support/site.js";

const CONFIG = fileURLToPath(new URL("durable.config.ts", import.meta.url));
const HOLDS = ["lead 1", "lead 2", "helper 0", "helper 1", "lead 3", "lead 4", "lead 5"];

test("five steps with a sub-agent end the same whichever step the worker is killed after, and no effect is repeated", async ({
  site,
}) => {
  const start = () => site.spawn(["worker", "--config", CONFIG, "--metrics-port", "0", "--lock-ms", "1000"]);
  const first = start();
  const requests = ["never", ...HOLDS].map((hold, key) => ({
    agent: "lead",
    query: `${key} ${hold}`,
    session: `${key}`,
  }));
  const [undisturbed, ...held] = await site.client.enqueueMany(requests);
  const { answer } = await site.client.wait(undisturbed?.id ?? "");
  expect(JSON.parse(answer ?? "")).toEqual([
    "written",
    { id: 1, title: "once", isDone: false },
    '["written"]',
    "written",
    { tasks: [{ id: 1, title: "once", isDone: false }] },
  ]);

  await expect.poll(() => site.ledger.lines("asked").length).toBe(HOLDS.length);
  await first.stop("SIGKILL");
  site.ledger.open("all");
  start();
  for (const { id } of held)
    expect(await site.client.wait(id)).toMatchObject({ answer, attempts: 1, steps: { length: 5 } });

  const { items } = await site.client.list();
  expect([items.length, items.flatMap(({ errors }) => errors).length]).toEqual([
    2 * requests.length,
    HOLDS.length,
  ]);
  expect(
    site.ledger
      .lines("started")
      .map(({ key }) => key)
      .sort(),
  ).toEqual(requests.flatMap((_, key) => ["first", "helper", "last"].map((name) => `${key} ${name}`)));
});
