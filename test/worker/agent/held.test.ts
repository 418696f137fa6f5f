import { expect } from "vitest";
import { planner } from "../../../src/worker/index.js";
import { guessingClassifier } from "../../support/held-tools.js";
import { test } from "../../support/site.js";

const call = { tool: "classifier", input: { text: "hello" } };

test("a held result is corrected, and its run ends, with no worker left", async ({ site }) => {
  const { client } = site;
  const worker = await site.worker({ tools: [guessingClassifier()] });
  const { id, review } = await site.finish({ call });
  await worker.close();
  expect(review).toMatchObject({
    call: { input: { label: "other" }, confidence: 0.4 },
    held: { text: "hello" },
  });

  await expect(client.decide(id, { decision: "approve", input: { label: "biling" } })).rejects.toThrow(
    /review stays open/,
  );
  expect(await client.decide(id, { decision: "approve", input: { label: "billing" } })).toMatchObject({
    status: "succeeded",
    output: { label: "billing", status: "reviewed", decidedBy: "person" },
    steps: [{ call }],
  });
  expect(await client.counts()).toMatchObject({ succeeded: 1, queued: 0, needs_review: 0 });
});

test("within a plan, later steps get the corrected result, and the tool does not run again", async ({
  site,
}) => {
  const calls: string[] = [];
  await site.worker({ tools: [guessingClassifier(calls), planner()] });
  const steps = [
    { id: "first", ...call },
    { id: "second", tool: "classifier", input: { text: "It was {{first.label}}" }, dependsOn: ["first"] },
  ];
  const { id } = await site.finish({ call: { tool: "planner", input: { goal: "Both", steps } } });
  await site.client.decide(id, { decision: "approve", input: { label: "delivery" } });
  expect((await site.client.wait(id)).status).toBe("succeeded");
  expect(calls).toEqual(["hello", "It was delivery"]);
});

test("onLowConfidence turns a hold into a warning or a failure", async ({ site }) => {
  await site.worker({ tools: [guessingClassifier()] });
  expect(await site.finish({ call, onLowConfidence: "warn" })).toMatchObject({
    output: { status: "needs_review" },
    steps: [{ result: { warnings: ["It is not sure."] } }],
  });
  expect((await site.finish({ call, onLowConfidence: "fail" })).error?.code).toBe("low_confidence");
});
