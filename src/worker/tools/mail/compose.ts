import type { SMTPEnvelope } from "nodemailer/lib/smtp-connection";
import type { Email } from "./mail-input.js";

export interface Attachment {
  filename: string;
  content: Buffer;
}

interface Mail extends Omit<Email, "attachments"> {
  from: { name: string; address: string };
  messageId: string;
  attachments: Attachment[];
}

export interface Message {
  envelope: SMTPEnvelope;
  bytes: Buffer;
}

const ENCODED_WORD_LENGTH = 52;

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
