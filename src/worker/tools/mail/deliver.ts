import { Readable } from "node:stream";
import type { SMTPConnectionSendInfo } from "nodemailer/lib/smtp-connection";
import type { Message } from "./compose.js";
import { type SmtpFailure, smtpError } from "./smtp-error.js";
import type { Smtp } from "./smtp-settings.js";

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
