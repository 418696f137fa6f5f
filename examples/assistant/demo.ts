// What `npm run example:assistant` runs: one conversation over a database and documents, with streamed answers.
import { randomUUID } from "node:crypto";
import { withDev } from "../with-dev.js";

const QUESTIONS = [
  "Which electronics cost less than $50?",
  "And within how many days can those be returned?",
];

await withDev(new URL("errand.config.ts", import.meta.url), async (client) => {
  const session = randomUUID();
  for (const query of QUESTIONS) {
    console.log(`\n> ${query}`);
    const { id } = await client.enqueue({ agent: "assistant", query, session });
    const calls: string[] = [];
    for await (const event of client.stream(id)) {
      if (event.type === "call") calls[event.step] = `${event.call.tool} ${JSON.stringify(event.call.input)}`;
      if (event.type === "executing") console.log(`→ ${calls[event.step]}`);
      if (event.type === "text") process.stdout.write(event.text);
      // Nobody is here to decide it.
      if (event.type === "needs_review") await client.cancel(id);
    }
    const { sources, error } = await client.get(id);
    console.log(error ? `\n${error.message}` : sources ? `\nSources: ${sources.join(", ")}` : "");
    if (error) process.exitCode = 1;
  }
  await client.deleteSession(session);
});
