import { expect } from "vitest";
import { type SendEmailOptions, sendEmail } from "../../../../src/worker/tools/mail/send-email.js";
import { type Site, test } from "../../../support/site.js";
import { MAIL, SETTINGS, startServer } from "./fixture.js";

async function startMailWorker(site: Site, options: Partial<SendEmailOptions> = {}) {
  const server = await startServer();
  await site.worker({ tools: [sendEmail({ smtp: server.url, ...SETTINGS, ...options })] });
  const run = async (input: object = {}) => {
    const { id } = await site.client.enqueue({ call: { tool: "send_email", input: { ...MAIL, ...input } } });
    return site.client.wait(id);
  };
  return { server, run };
}

test("a mail waits for approval, and nobody is asked about one that cannot go", async ({ site }) => {
  const { server, run } = await startMailWorker(site);
  expect(await run({ to: "user09@example.net" })).toMatchObject({ error: { code: "invalid_input" } });
  const held = await run();
  expect([held.review?.reason, server.messages.length]).toEqual(["approval", 0]);
  await site.client.decide(held.id, { decision: "approve" });
  expect((await site.client.wait(held.id)).status).toBe("succeeded");
  expect(server.messages).toMatchObject([{ to: [MAIL.to], text: MAIL.text }]);
});

test("a function decides which mails need approval", async ({ site }) => {
  const { run } = await startMailWorker(site, { needsApproval: ({ cc }) => cc !== undefined });
  expect((await run()).status).toBe("succeeded");
  expect((await run({ cc: "user02@example.org" })).status).toBe("needs_review");
});

test("a connection lost after the message goes to review, and is not sent again", async ({ site }) => {
  const { server, run } = await startMailWorker(site, { needsApproval: false });
  server.beforeReply = () => server.dropConnections();
  expect((await run()).review?.reason).toBe("outcome_unknown");
  expect(server.messages).toHaveLength(1);
});
