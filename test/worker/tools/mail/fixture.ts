import type { SMTPServerOptions } from "smtp-server";
import { onTestFinished } from "vitest";
import type { ToolContext } from "../../../../src/worker/toolkit/tool.js";
import { type SendEmailOptions, sendEmail } from "../../../../src/worker/tools/mail/send-email.js";
import { SmtpServer } from "../../../support/smtp-server.js";
import { openTools, scratch } from "../files/fixture.js";

export const MAIL = { to: "user01@example.com", subject: "Hello", text: "A line" };
export const SETTINGS = {
  from: "Errand <errand@example.com>",
  allowedRecipients: ["User01@example.com", "@example.org"],
};

export async function startServer(options: SMTPServerOptions = {}): Promise<SmtpServer> {
  const server = await SmtpServer.start(options);
  onTestFinished(() => server.stop());
  return server;
}

export async function openMail(smtp: SendEmailOptions["smtp"], options: Partial<SendEmailOptions> = {}) {
  const folder = scratch();
  const tools = await openTools(sendEmail({ smtp, ...SETTINGS, ...options }), folder.outside);
  const send = (input: object = {}, context: Partial<ToolContext> = {}) =>
    tools.call("send_email", { ...MAIL, ...input }, context);
  return { ...folder, ...tools, send };
}
