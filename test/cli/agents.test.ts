import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { expect } from "vitest";
import { z } from "zod";
import { formatRun } from "../../src/cli/print/run.js";
import { ErrandError } from "../../src/index.js";
import { scriptedModel } from "../../src/testing.js";
import { agent, type Model, ToolError } from "../../src/worker/index.js";
import { ROOT } from "../support/errand-process.js";
import { test } from "../support/site.js";
import { callTo, spyTool, throwing } from "../support/spy-tool.js";

test("ask prints an agent's steps, and gives a pipe the answer once though it started twice", async ({
  site,
}) => {
  const search = spyTool("search", {
    execute(input, { annotate }) {
      annotate({ sources: ["terms.md"] });
      return input;
    },
  });
  const lost = spyTool("lost", { execute: throwing(new ToolError("not_found", "There is no 7.")) });
  const variables = z.object({ limit: z.int(), zip: z.string(), name: z.string() });
  const agents = [
    agent({ name: "lead", instructions: "{{name}} {{limit}} {{zip}}", variables, tools: ["lost", "finder"] }),
    agent({ name: "finder", description: "Finds", tools: ["search"] }),
  ];
  const ofLead = [
    { tool: "lost", input: { n: 7 }, reasoning: "First\u001b[2J the order." },
    { tool: "finder", input: { query: "terms" } },
  ];
  const scripted = scriptedModel(({ instructions, steps }) =>
    instructions
      ? (ofLead[steps.length] ?? { answer: `For ${instructions}:\nthirty\u009b days.` })
      : ([{ tool: "search", input: { n: 1 } }][steps.length] ?? { answer: "Found." }),
  );
  let hasBrokenOff = false;
  const model: Model = {
    ...scripted,
    async generate(prompt, signal) {
      if (hasBrokenOff || prompt.purpose !== "answer" || !prompt.promptContext?.instructions)
        return scripted.generate(prompt, signal);
      hasBrokenOff = true;
      prompt.onText?.("Wrong");
      throw new ErrandError("unavailable", "The stream broke off.", { retryable: true });
    },
  };
  await site.worker({ tools: [search, lost], agents, model });

  const asked = await site.cli(
    ...["ask", "--agent", "lead", "--session", "ada", "--tenant", "shop", "--max-steps", "5"],
    ...["--var", "limit=5", "--var", 'zip="10115"', "--var", "name=a=b", "Can I return it?"],
  );
  const [child, parent] = (await site.client.list()).items;
  const lines = [
    "First\\u001b[2J the order.",
    '→ lost {"n":7}',
    "Failed: not_found There is no 7.",
    '→ finder {"query":"terms"}',
    `Child run ${child?.id}`,
    '"Found."',
    "For a=b 5 10115:",
    "thirty\\u009b days.",
    "Source: terms.md",
    "Warning: A call to lost failed: There is no 7.\n",
  ].join("\n");
  expect(asked).toEqual({ code: 0, stderr: "", stdout: lines });
  expect(parent).toMatchObject({ attempts: 2, request: { maxSteps: 5 } });

  const shown = `${stripVTControlCharacters(formatRun(await site.client.get(parent?.id ?? "")).join("\n"))}\n`;
  expect(shown).toMatch(/agent +lead\nsession +ada\n/);
  expect(shown).toContain(lines.replace('"Found."', "Found."));

  const session = await site.cli("sessions", "show", "ada", "--tenant", "shop");
  expect(session.stdout).toContain("> Can I return it?\nFor a=b 5 10115:\nthirty\\u009b days.");
  expect((await site.cli("sessions", "delete", "ada", "--tenant", "shop", "--json")).stdout).toBe(
    '{"count":1}\n',
  );
  await expect(site.client.session("ada", { tenant: "shop" })).rejects.toMatchObject({ code: "not_found" });
});

test("ask has an output written from attachments", async ({ site }) => {
  const files = { "list.json": '{"type": "array"}', "a.txt": "apples", "b.txt": "beans" };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(site.directory, name), text);
  const flags = ["--output", "list.json", "--attach", "a.txt", "--attach", "./b.txt", "list them"];
  const model = scriptedModel(({ messages }) => ({
    output: JSON.stringify(messages).match(/apples|beans/g),
  }));
  await site.worker({ tools: [], model });

  const served = await site.cli("ask", ...flags);
  expect(served).toEqual({ code: 0, stderr: "", stdout: '→ output\n[\n  "apples",\n  "beans"\n]\n' });
});

test("a child's review ends an ask, which cancels only the question that is behind it in the session", async ({
  site,
}) => {
  const config = `${ROOT}test/cli/agents.config.ts`;
  const { code, stdout, stderr } = await site.cli(
    ...["ask", "--config", config, "--agent", "lead", "--session", "s", "--json", "refund it", "and then"],
  );
  const [child, next, parent] = (await site.client.list()).items;
  expect([code, parent?.status, child?.status, next?.status]).toEqual([
    3,
    "queued",
    "needs_review",
    "cancelled",
  ]);
  expect(
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).id),
  ).toEqual([parent?.id, next?.id]);
  expect(stderr).toContain('→ refund {"order":12}\nNeeds review: refund needs approval');
  expect(stderr).toContain(`errand review approve ${child?.id} --review-id ${child?.review?.id}`);

  await site.client.decide(child?.id ?? "", { decision: "approve" });
  site.spawn(["worker", "--config", config, "--metrics-port", "0"]);
  expect((await site.client.wait(parent?.id ?? "")).answer).toBe("Done.");
});

test("ask prints a step when it ends, and says when it waits for its session or for a pool", async ({
  site,
}) => {
  const tools = [spyTool("pay", { effect: "write" }), spyTool("guarded", { needsApproval: true })];
  const paying = (confidence: number) =>
    scriptedModel(({ steps: { length: n } }) =>
      n < 2 ? { tool: "pay", input: { n }, confidence: n === 0 ? 1 : confidence } : { answer: "Paid." },
    );
  await site.worker({ tools, model: paying(0.1) });
  const earlier = await site.finish({ ...callTo("guarded"), session: "s" });

  const args = [
    "ask",
    "--redis",
    site.url,
    "--session",
    "s",
    "--escalate-to",
    "big",
    "--max-steps",
    "3",
    "pay it",
  ];
  const asking = spawn(process.execPath, [`${ROOT}dist/cli/main.js`, ...args], { cwd: site.directory });
  site.shutdown.add(() => asking.kill("SIGKILL"));
  const ended = once(asking, "close");
  let [stdout, stderr] = ["", ""];
  asking.stdout.on("data", (text) => (stdout += text));
  asking.stderr.on("data", (text) => (stderr += text));

  await expect.poll(() => stderr).toContain("Waiting: An earlier run of its session");
  await site.client.cancel(earlier.id);
  await expect.poll(() => stderr).toContain('Waiting: No worker of the pool "big"');
  await expect.poll(() => stdout).toMatch(/^→ pay {"n":0}.*\n{"n":0}\n$/);
  await site.worker({ tools, model: paying(0.9), pool: "big" });
  expect([(await ended)[0], stderr.match(/Waiting/g)?.length]).toEqual([0, 2]);
});
