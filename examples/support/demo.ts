// What `npm run example:support` runs: messages become checked records, or wait for a person.
import { show, withDev } from "../with-dev.js";
import { MESSAGES } from "./messages.js";

await withDev(new URL("errand.config.ts", import.meta.url), async (client) => {
  const runs = await client.enqueueMany(MESSAGES.map((query) => ({ agent: "triage", query })));
  for (const { id } of runs) {
    if ((await client.wait(id)).status === "failed") process.exitCode = 1;
    show(id);
  }
});
