import { ToolError } from "../../toolkit/tool-error.js";
import type { Smtp } from "./smtp-settings.js";

export interface SmtpFailure extends Error {
  code?: string | undefined;
  responseCode?: number | undefined;
}

const MAX_REPLY_LENGTH = 500;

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

/** Has no `cause`, which could hold credentials, and is never a `timeout`, which would put the call in doubt. */
export function smtpError(failure: SmtpFailure, smtp: Smtp, isHandedOver: boolean): ToolError {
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
