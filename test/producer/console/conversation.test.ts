import { expect } from "vitest";
import { shareBrowser, test, textOf } from "./fixture.js";

shareBrowser();

test("a turn of a chat is shown with its conversation, in the console and by runs show", async ({
  site,
  page,
}) => {
  const { id } = await site.client.enqueue({
    query: "And in Lima?",
    chat: {
      instructions: "Be brief.",
      earlier: [{ role: "assistant", text: "Oslo is dry." }],
      steps: [{ call: { tool: "weather", input: { city: "Lima" } }, result: "<b>fog</b>" }],
    },
  });
  const conversation =
    /system\s+Be brief.\s+assistant\s+Oslo is dry.\s+user\s+And in Lima\?\s+call\s+weather {"city":"Lima"}\s+result\s+<b>fog<\/b>/;

  await page.goto(`${await site.api()}/#/runs/${id}`);
  await textOf(page.getByRole("list", { name: "Conversation" })).toMatch(conversation);
  expect((await site.cli("runs", "show", id)).stdout).toMatch(conversation);
});
