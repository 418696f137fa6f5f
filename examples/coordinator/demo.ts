// What `npm run example:coordinator` runs: one agent hands the parts of a job to two others.
import { show, withDev } from "../with-dev.js";

await withDev(new URL("errand.config.ts", import.meta.url), async (client) => {
  const query = "Find our 3 best-selling products, and have a short announcement written about them.";
  const run = await client.run({ agent: "coordinator", query });
  for (const { childId } of run.steps) if (childId) show(childId);
  show(run.id);
  if (run.status !== "succeeded") process.exitCode = 1;
});
