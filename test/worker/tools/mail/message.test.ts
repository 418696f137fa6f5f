import { expect, test } from "vitest";
import { z } from "zod";
import { failure, fieldsOf } from "../files/fixture.js";
import { MAIL, openMail, startServer } from "./fixture.js";

test("a mail arrives with its recipients, text and attachments unchanged", async () => {
  const server = await startServer();
  const { send, put } = await openMail(server.url, { folder: "root" });
  const attachments = [
    { filename: "a.csv", content: Buffer.from("a\r\nb\n\xe9\0", "latin1") },
    { filename: "empty.txt", content: Buffer.alloc(0) },
    { filename: "saved.eml", content: Buffer.from("Subject: a\n\n\xe9\n", "latin1") },
  ];
  for (const { filename, content } of attachments) put(`out/${filename}`, content);
  const text = "Grüße 😀\n.\nRCPT TO:<user09@example.net>\n<b>plain</b>";
  const result = await send({
    to: ["user01@example.com", "o'user+02@EXAMPLE.org"],
    cc: "user03@example.org",
    text,
    attachments: attachments.map(({ filename }) => `out/${filename}`),
  });

  const to = ["user01@example.com", "o'user+02@example.org", "user03@example.org"];
  expect(result).toMatchObject({ accepted: to, rejected: [], warnings: [] });
  const headers = { from: "Errand <errand@example.com>", cc: to[2], "message-id": result.messageId };
  expect(server.messages).toMatchObject([{ from: "errand@example.com", to, text, attachments, headers }]);
});

test("the Message-ID is the same for each attempt at a call, and differs between calls", async () => {
  const server = await startServer();
  const { send } = await openMail(server.url);
  for (const idempotencyKey of ["a\r\n-1", "a\r\n-1", "a\r\n-2"]) await send({}, { idempotencyKey });
  const [first, again, other] = server.messages.map(({ headers }) => headers["message-id"]);
  expect(first).toMatch(/^<\w+@example.com>$/);
  expect([again === first, other === first]).toEqual([true, false]);
});

test.each([
  [
    { to: "user02@example.com" },
    /^to: "user02@example.com" is not an allowed.*user01@example.com, @example.org/,
  ],
  [{ to: ["user01@example.com", "user09@example.net"] }, /^to\[1\]: .* not an allowed/],
  [{ cc: "user09@example.net" }, /^cc: .* not an allowed/],
  [{ to: "user01@sub.example.org" }, /not an allowed/],
  [{ to: "user01@example.org.example.net" }, /not an allowed/],
  [{ to: "user09@example.net, user01@example.org" }, /bare address/],
  [{ to: "user01@example.com <user09@example.net>" }, /bare address/],
  [{ to: '"user09@example.net"@example.org' }, /bare address/],
  [{ to: "user09%example.net@example.org" }, /bare address/],
  [{ to: "user01@example.com\n" }, /bare address/],
  [{ to: "@example.org" }, /bare address/],
  [{ to: { address: "user09@example.net" } }, /expected an address/],
  [{ to: [] }, /^to: /],
  [{ subject: "Hello\r\nBcc: user09@example.net" }, /one line/],
  [{ bcc: "user09@example.net" }, /unknown field "bcc"/],
  [{ text: { path: "a.txt" } }, /^text: expected string/],
  [{ attachments: [{ path: "a.txt" }] }, /expected string/],
])("the schema refuses %j", async (input, message) => {
  const server = await startServer();
  const { send } = await openMail(server.url, { folder: "root" });
  await expect(send(input)).rejects.toMatchObject({
    name: "ErrandError",
    ...failure("invalid_input", message),
  });
});

test("a file's name cannot add a header, and a subject that looks encoded stays text", async () => {
  const server = await startServer();
  const { send, put } = await openMail(server.url, { folder: "root" });
  const name = 'a"\r\nX-Added: yes\r\n.txt';
  put(name, "A");
  await send({ subject: "=?utf-8?Q?a=0D=0Ab?=", attachments: [name] });
  expect(server.messages[0]?.attachments).toHaveLength(1);
  expect(server.messages[0]?.raw).not.toMatch(/^X-Added/m);
  expect(server.messages[0]?.headers.subject).toBe(`=?UTF-8?B?${btoa("=?utf-8?Q?a=0D=0Ab?=")}?=`);
});

test.each([
  [["../private.txt"], failure("permission", /leads out/)],
  [["b.txt"], failure("not_found", /nearest names: a.txt/)],
  [["a.txt", "a.txt"], failure("invalid_input", /6 bytes, and the limit is 5/)],
])("with the attachments %j no mail goes", async (attachments, expected) => {
  const server = await startServer();
  const { send, put } = await openMail(server.url, { folder: "root", maxAttachmentBytes: 5 });
  put("a.txt", "abc");
  put("../private.txt", "");
  await expect(send({ attachments })).rejects.toMatchObject(expected);
  expect(server.messages).toEqual([]);
});

test("addresses and files are known values, and without a folder there are no attachments", async () => {
  const { url } = await startServer();
  const { offer, put } = await openMail(url, { folder: "root" });
  put("a.txt", "");
  expect(fieldsOf(await offer("send_email"))).toMatchObject({
    to: { anyOf: [{ examples: [MAIL.to] }, { items: { examples: [MAIL.to] } }] },
    attachments: { items: { examples: ["a.txt"] } },
  });
  const { inputSchema } = (await openMail(url)).tool("send_email");
  expect(Object.keys(z.toJSONSchema(inputSchema).properties ?? {})).toEqual(["to", "cc", "subject", "text"]);
});

test.each([
  [{ allowedRecipients: undefined }, /allowedRecipients: list the addresses/],
  [{ allowedRecipients: [] }, /at least one/],
  [{ allowedRecipients: ["*"] }, /"\*" is neither/],
  [{ from: "A\r\nB <errand@example.com>" }, /from: write/],
  [{ smtp: undefined }, /smtp: give a URL/],
  [{ smtp: "smtp://user01:hunter2#@127.0.0.1" }, /^(?!.*hunter2).*percent-encoded/],
  [{ smtp: "smtp://127.0.0.1?ignoreTLS=true" }, /nothing after the port/],
  [{ smtp: { host: "127.0.0.1", username: "user01" } }, /both a username and a password/],
  [{ smtp: { host: "127.0.0.1", pass: "hunter2" } }, /unknown field "pass"/],
])("the options %j stop the start", async (options, message) => {
  await expect(openMail("smtp://127.0.0.1", options as object)).rejects.toMatchObject(
    failure("invalid_config", message),
  );
});
