import { Readable } from "node:stream";
import type { SMTPConnectionSendInfo, SMTPEnvelope } from "nodemailer/lib/smtp-connection";
import { ToolError } from "../../toolkit/tool-error.js";
import type { Email } from "./mail-input.js";
import type { Smtp } from "./smtp-settings.js";

export interface Attachment {
  filename: string;
  content: Buffer;
}

interface Mail extends Omit<Email, "attachments"> {
  from: { name: string; address: string };
  messageId: string;
  attachments: Attachment[];
}

interface Message {
  envelope: SMTPEnvelope;
  bytes: Buffer;
}

interface SmtpFailure extends Error {
  code?: string | undefined;
  responseCode?: number | undefined;
}

const ENCODED_WORD_LENGTH = 52;
const MAX_REPLY_LENGTH = 500;

export async function compose({ subject, attachments, ...mail }: Mail): Promise<Message> {
  const { default: MailComposer } = await import("nodemailer/lib/mail-composer");
  const { detectMimeType, encodeWord } = await import("nodemailer/lib/mime-funcs");
  const message = new MailComposer({
    ...mail,
    // A mail reader would decode it, and show another subject than the one that was approved.
    subject: subject.includes("=?") ? encodeWord(subject, "B", ENCODED_WORD_LENGTH) : subject,
    attachments: attachments.map((attachment) => ({
      ...attachment,
      // These types are sent unencoded, which would change the file's line endings.
      contentType: detectMimeType(attachment.filename).replace(
        /^(message|multipart)\/.*/,
        "application/octet-stream",
      ),
    })),
    disableFileAccess: true,
    disableUrlAccess: true,
  }).compile();
  return { envelope: message.getEnvelope(), bytes: await message.build() };
}

/**
 * Sends one mail on a connection of its own. Nodemailer's transport can neither be aborted nor say how far a
 * failed mail got, so this drives the connection beneath it.
 */
export async function deliver(
  { envelope, bytes }: Message,
  smtp: Smtp,
  { timeoutMs, signal }: { timeoutMs: number; signal: AbortSignal },
): Promise<SMTPConnectionSendInfo> {
  const { default: SMTPConnection } = await import("nodemailer/lib/smtp-connection");
  signal.throwIfAborted();

  // A server can accept a mail only after its closing dot, which follows the end of this stream.
  const body = Readable.from([bytes]);
  const connection = new SMTPConnection({
    ...smtp.connection,
    connectionTimeout: timeoutMs,
    greetingTimeout: timeoutMs,
    socketTimeout: timeoutMs,
  });
  let onAbort = () => {};
  try {
    const receipt = await new Promise<SMTPConnectionSendInfo>((resolve, reject) => {
      const fail = (failure: SmtpFailure) => reject(smtpError(failure, smtp, body.readableEnded));
      const send = () =>
        connection.send({ ...envelope, size: bytes.length }, body, (error, info) =>
          error ? fail(error) : resolve(info),
        );
      onAbort = () => reject(signal.reason);
      signal.addEventListener("abort", onAbort);
      connection.on("error", fail);
      connection.once("end", () => setImmediate(fail, new Error("Connection closed")));
      connection.connect((error) => {
        if (error) fail(error);
        else if (!smtp.credentials || !connection.allowsAuth) send();
        else connection.login({ ...smtp.credentials }, (refusal) => (refusal ? fail(refusal) : send()));
      });
    });
    connection.quit();
    return receipt;
  } finally {
    signal.removeEventListener("abort", onAbort);
    connection.close();
  }
}

/** Has no `cause`, which could hold credentials, and is never a `timeout`, which would put the call in doubt. */
function smtpError(failure: SmtpFailure, smtp: Smtp, isHandedOver: boolean): ToolError {
  const { code, responseCode = 0 } = failure;
  const server = `The mail server ${smtp.connection.host}:${smtp.connection.port}`;
  const reason = reasonOf(failure, smtp);
  if (responseCode >= 400 && responseCode < 500)
    return new ToolError("unavailable", `${server} put the mail off (${reason}).`);
  if (code === "EAUTH")
    return new ToolError(
      "permission",
      `${server} refused the login (${reason}). Check username and password.`,
    );
  if (responseCode >= 500 && code === "ETLS")
    return new ToolError("permission", `${server} does not encrypt, so nothing was sent (${reason}).`);
  // Without a reply, EMESSAGE is a mail over the size that the server announced.
  if (responseCode >= 500 || (code === "EMESSAGE" && !isHandedOver))
    return new ToolError("permission", `${server} refused the mail (${reason}).`);
  if (isHandedOver)
    return new ToolError(
      "outcome_unknown",
      `${server} was given the mail and did not confirm it (${reason}).`,
    );
  return new ToolError("unavailable", `${server} could not be reached, and nothing was sent (${reason}).`);
}

/** The failure's own words. A server may repeat what it was sent, so the credentials are taken out. */
export function reasonOf({ message, code }: SmtpFailure, { credentials }: Smtp): string {
  let reason = message;
  if (credentials) {
    const { user, pass } = credentials;
    const encoded = [`\0${user}\0${pass}`, pass, user].map((text) => Buffer.from(text).toString("base64"));
    // Outside the login, the user's name is likely there as the sender's address.
    for (const secret of [...encoded, pass, ...(code === "EAUTH" ? [user] : [])])
      reason = reason.replaceAll(secret, "[redacted]");
  }
  return reason.replace(/\s+/g, " ").slice(0, MAX_REPLY_LENGTH);
}
