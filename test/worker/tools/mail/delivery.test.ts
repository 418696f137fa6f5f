import { execFileSync } from "node:child_process";
import { inspect } from "node:util";
import type { SMTPServerOptions } from "smtp-server";
import { expect, test, vi } from "vitest";
import { deliver } from "../../../../src/worker/tools/mail/deliver.js";
import { smtpSchema } from "../../../../src/worker/tools/mail/smtp-settings.js";
import { smtpReply } from "../../../support/smtp-server.js";
import { failure, scratch } from "../files/fixture.js";
import { MAIL, openMail, startServer } from "./fixture.js";

const LOGIN = { username: "user07", password: "p@ss/w:rd#1" };
const never = () => new Promise(() => {});
const acceptLogin = () =>
  vi.fn<NonNullable<SMTPServerOptions["onAuth"]>>((_, __, done) => done(null, { user: 1 }));

test.each([
  ["onConnect", 421, "unavailable"],
  ["onConnect", 554, "permission"],
  ["onAuth", 454, "unavailable"],
  ["onAuth", 535, "permission"],
  ["onMailFrom", 451, "unavailable"],
  ["onMailFrom", 553, "permission"],
  ["onRcptTo", 450, "unavailable"],
  ["onRcptTo", 550, "permission"],
  ["beforeReply", 452, "unavailable"],
  ["beforeReply", 554, "permission"],
])("%s answering %i is %s, and the error holds no password", async (stage, reply, code) => {
  const encoded = btoa(`\0${LOGIN.username}\0${LOGIN.password}`);
  const refusal = smtpReply(reply, `No to ${LOGIN.password} ${encoded}`);
  const refuse = (...args: unknown[]) => (args.at(-1) as (error: Error) => void)(refusal);
  const server = await startServer({ onAuth: acceptLogin(), [stage]: refuse });
  server.beforeReply = () => Promise.reject(refusal);
  const { send } = await openMail({ host: "127.0.0.1", port: server.port, ...LOGIN });
  const error = await send().catch((thrown: unknown) => thrown);
  expect(error).toMatchObject(failure(code, new RegExp(`${reply} .*No to`), reply < 500));
  for (const secret of [LOGIN.password, encoded]) expect(inspect(error)).not.toContain(secret);
});

test("a mail over the server's size is refused for good", async () => {
  const { send } = await openMail((await startServer({ size: 10 })).url);
  await expect(send()).rejects.toMatchObject(failure("permission", /size/));
});

test("a server that never greets, or hangs up before the message, can be tried again", async () => {
  const silent = await startServer({ onConnect: () => {} });
  const rude = await startServer({ onRcptTo: () => rude.dropConnections() });
  for (const [server, timeoutMs] of [[silent, 50] as const, [rude, 30_000] as const]) {
    const { send } = await openMail(server.url, { timeoutMs });
    await expect(send()).rejects.toMatchObject(failure("unavailable", /nothing was sent/, true));
  }
});

test("a server that is down can be tried again", async () => {
  const server = await startServer();
  const { send } = await openMail(server.url);
  await server.stop();
  await expect(send()).rejects.toMatchObject(failure("unavailable", /ECONNREFUSED/, true));
});

test("a mail that some recipients refuse is a success with a warning", async () => {
  const server = await startServer({
    onRcptTo: ({ address }, _, done) => done(address === MAIL.to ? null : smtpReply(550, "No such user")),
  });
  const { send } = await openMail(server.url);
  expect(await send({ cc: ["user02@example.org"] })).toMatchObject({
    accepted: [MAIL.to],
    rejected: ["user02@example.org"],
    warnings: [expect.stringMatching(/^user02@example.org did not get.*No such user/)],
  });
});

test("an abort ends the call and its connection", async () => {
  const abort = new AbortController();
  const server = await startServer();
  server.beforeReply = () => {
    abort.abort(new Error("Cancelled"));
    return never();
  };
  const { send } = await openMail(server.url);
  await expect(send({}, { signal: abort.signal })).rejects.toThrow("Cancelled");
  await expect.poll(() => server.connections).toBe(0);
  await expect(send({}, { signal: abort.signal })).rejects.toThrow("Cancelled");
  expect(server.messages).toHaveLength(1);
});

test("a URL's user and password are decoded", async () => {
  const onAuth = acceptLogin();
  const { port } = await startServer({ onAuth });
  await (await openMail(`smtp://user07:${encodeURIComponent(LOGIN.password)}@localhost:${port}`)).send();
  expect(onAuth.mock.calls[0]?.[0]).toMatchObject({ username: LOGIN.username, password: LOGIN.password });
});

test.each(["mail.example.com", "127.0.0.1.example.com"])(
  "the settings for %s give no password to a server that does not encrypt",
  async (host) => {
    const onAuth = acceptLogin();
    const server = await startServer({ onAuth });
    const smtp = smtpSchema.parse({ host, port: server.port, ...LOGIN });
    smtp.connection.host = "127.0.0.1";
    const message = { envelope: { from: MAIL.to, to: MAIL.to }, bytes: Buffer.from(MAIL.text) };
    const sent = deliver(message, smtp, { timeoutMs: 30_000, signal: new AbortController().signal });
    await expect(sent).rejects.toMatchObject(failure("permission", /does not encrypt/));
    expect(onAuth).not.toHaveBeenCalled();
  },
);

test.each([true, false])("over TLS only a trusted server gets the password (secure: %s)", async (secure) => {
  const { root, bytes } = scratch();
  const certify = (name: string) => {
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert`;
    execFileSync("openssl", request.split(" "), { cwd: root, stdio: "ignore" });
    return { key: bytes("key"), cert: bytes("cert").toString() };
  };
  const [own, other] = [certify("own"), certify("other")];
  const onAuth = acceptLogin();
  const server = await startServer({ ...own, secure, onAuth });
  const trusting = (ca: string) => openMail({ host: "127.0.0.1", port: server.port, secure, ca, ...LOGIN });

  await expect((await trusting(other.cert)).send()).rejects.toThrow(/certificate/);
  expect(onAuth).not.toHaveBeenCalled();
  await (await trusting(own.cert)).send();
  expect(server.messages).toMatchObject([{ isEncrypted: true }]);
});
