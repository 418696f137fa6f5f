import { hash } from "node:crypto";
import { basename, resolve } from "node:path";
import { z } from "zod";
import { Folder } from "../../toolkit/folder/folder.js";
import { knownValues, liveOffer, whileUnchanged } from "../../toolkit/offer.js";
import { parseOptions, timeoutSchema } from "../../toolkit/parse-options.js";
import { type Offer, type ToolSource, tool } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { type Attachment, compose, deliver, reasonOf } from "./deliver.js";
import {
  allowListSchema,
  domainOf,
  type Email,
  mailExamples,
  mailInputSchema,
  senderSchema,
} from "./mail-input.js";
import { type SmtpSettings, smtpSchema } from "./smtp-settings.js";

export type { Email, SmtpSettings };

export interface SendEmailOptions {
  /** `smtp://user:password@host:587`, `smtps://…` for TLS from the first byte, or the same as fields. */
  smtp: string | SmtpSettings;
  /** `user01@example.com` or `Name <user01@example.com>`. */
  from: string;
  /** Addresses, and whole domains as `@example.com`. A domain does not cover its subdomains. */
  allowedRecipients: string[];
  /** Whether a person must approve a mail before it goes. True by default. */
  needsApproval?: boolean | ((email: Email) => boolean | Promise<boolean>);
  /** Where attachments come from. Without it a mail has none. A relative path counts from the folder of the config. */
  folder?: string;
  /** The most that one mail's attachments may weigh together. 16 MiB by default. */
  maxAttachmentBytes?: number;
  /** How long the server may stay silent. 30,000 by default. */
  timeoutMs?: number;
}

// The engine's own timeout puts a mail in doubt, so the connection's, which knows more, has to come first.
const SILENCES_PER_CALL = 10;

const optionsSchema = z.strictObject({
  smtp: smtpSchema,
  from: senderSchema,
  allowedRecipients: allowListSchema,
  needsApproval: z
    .custom<NonNullable<SendEmailOptions["needsApproval"]>>(
      (value) => ["boolean", "function"].includes(typeof value),
      "must be a boolean or a function",
    )
    .default(true),
  folder: z.string().min(1).optional(),
  maxAttachmentBytes: z
    .int()
    .positive()
    .default(2 ** 24),
  timeoutMs: timeoutSchema.default(30_000),
});

/** `send_email`: plain-text mail over SMTP, to allowed recipients, once a person has approved it. */
export function sendEmail(options: SendEmailOptions): ToolSource {
  return {
    async open({ directory }) {
      const settings = parseOptions("sendEmail", optionsSchema, options);
      const { smtp, from, allowedRecipients: allowed, timeoutMs } = settings;
      const folder = settings.folder ? await Folder.open(resolve(directory, settings.folder)) : undefined;

      const offerFiles =
        folder &&
        liveOffer(folder, ({ files }) => ({ inputSchema: mailInputSchema(allowed, knownValues(files)) }));
      const offerFor = whileUnchanged(
        ([inputSchema, reference]: [Offer["inputSchema"], string | undefined]) => ({
          ...(inputSchema && { inputSchema }),
          examples: mailExamples(allowed, folder !== undefined, reference).map((each) => ({
            ...each,
            input: { ...each.input },
          })),
        }),
      );
      const sender = tool({
        name: "send_email",
        description: `Send an email to an address${folder ? ", with or without files attached" : ""}`,
        inputSchema: mailInputSchema(allowed, folder && z.string().min(1)),
        examples: mailExamples(allowed, folder !== undefined),
        effect: "write",
        needsApproval: settings.needsApproval,
        timeoutMs: timeoutMs * SILENCES_PER_CALL,
        offer: async ({ references }) => offerFor([(await offerFiles?.())?.inputSchema, references.at(-1)]),
        async execute({ to, cc, subject, text, attachments: paths = [] }, { idempotencyKey, signal, warn }) {
          const attachments = folder ? await readAttachments(folder, paths, settings.maxAttachmentBytes) : [];
          const digest = hash("sha256", idempotencyKey).slice(0, 32);
          const messageId = `<${digest}@${domainOf(from.address)}>`;
          const mail = await compose({ from, to, cc, subject, text, attachments, messageId });

          const {
            accepted,
            rejected,
            rejectedErrors = [],
          } = await deliver(mail, smtp, { timeoutMs, signal });
          for (const error of rejectedErrors)
            warn(`${error.recipient} did not get the mail (${reasonOf(error, smtp)}).`);
          return { messageId, accepted, rejected };
        },
      });
      return { tools: [sender] };
    },
  };
}

async function readAttachments(folder: Folder, paths: string[], maxBytes: number) {
  const attachments: Attachment[] = [];
  let totalBytes = 0;
  for (const path of paths) {
    const content = await folder.read(path, (file, bytes) => {
      totalBytes += bytes;
      if (totalBytes <= maxBytes) return file.readFile();
      throw new ToolError(
        "invalid_input",
        `With ${JSON.stringify(path)} the attachments have ${totalBytes} bytes, and the limit is ${maxBytes} (maxAttachmentBytes).`,
      );
    });
    attachments.push({ filename: basename(path), content });
  }
  return attachments;
}
