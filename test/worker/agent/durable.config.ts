// A lead with five steps, the third of them a helper's. A query is "KEY WHO N": the model is held once WHO has made N calls.
import { setTimeout as sleep } from "node:timers/promises";
import { scriptedModel } from "errand-queue/testing";
import { agent, defineConfig, taskList } from "errand-queue/worker";
import ledgerConfig from "../../support/ledger.config.js";
import { Ledger } from "../../support/ledger.js";

const ledger = new Ledger(process.env.LEDGER_DIRECTORY ?? ".");

export default defineConfig({
  ...ledgerConfig,
  tools: [...ledgerConfig.tools, taskList()],
  agents: [
    agent({ name: "lead", instructions: "lead", tools: ["write", "add_task", "helper", "list_tasks"] }),
    agent({ name: "helper", description: "Helps", instructions: "helper", tools: ["write"] }),
  ],
  concurrency: 10,
  model: scriptedModel(async ({ query, instructions, steps, signal }) => {
    const [key = ""] = query.split(" ");
    if (query === `${key} ${instructions} ${steps.length}` && !ledger.isOpen("all")) {
      ledger.add({ what: "asked", key });
      await sleep(600_000, undefined, { signal });
    }
    const write = (name: string) => ({ tool: "write", input: { key: `${key} ${name}` } });
    const calls =
      instructions === "helper"
        ? [write("helper")]
        : [
            write("first"),
            { tool: "add_task", input: { title: "once" } },
            { tool: "helper", input: { query } },
            write("last"),
            { tool: "list_tasks" },
          ];
    // A write's data tells its run and its process apart, which the answers must not.
    const told = steps.map(({ call, data }) => (call.tool === "write" ? "written" : data));
    return calls[steps.length] ?? { answer: JSON.stringify(told) };
  }),
});
