import { expect } from "vitest";
import { apiOrchestrator, planner } from "../../../../src/worker/index.js";
import { test } from "../../../support/site.js";
import { spyTool } from "../../../support/spy-tool.js";
import { serve } from "../api/fixture.js";

test("references among an orchestrator's requests are told from those to the steps of the plan", async ({
  site,
}) => {
  const { url, lines } = await serve(() => ({ body: { id: 7 } }));
  await site.worker({ tools: [planner(), apiOrchestrator({ baseUrl: url }), spyTool("read")] });
  const run = async (readId: string, id: string, ...paths: string[]) => {
    const steps = [
      { id: readId, tool: "read", input: { n: 5 } },
      { id, tool: "api_orchestrator", input: { requests: paths.map((path) => ({ path })) } },
    ];
    const call = { tool: "planner", input: { goal: "the goal", steps } };
    return site.finish({ call });
  };

  await run("a", "b", "/first", "/own/{{1.body.id}}/{{a.n}}");
  await run("a", "1", "/first", "/own/{{1.body.id}}");
  await run("1", "2", "/step/{{1.n}}");
  const { error } = await run("1", "2", "/first", "/either/{{1.body.id}}");
  expect(error?.message).toMatch(/could mean the step "1" or its own request 1: give that request an id/);
  expect(lines()).toEqual(["GET /first", "GET /own/7/5", "GET /first", "GET /own/7", "GET /step/5"]);
});
