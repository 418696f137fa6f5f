import { z } from "zod";
import type { Example } from "../../toolkit/tool.js";
import { recipientSchema } from "./addresses.js";

/** The input of `send_email`. */
export interface Email {
  to: string | string[];
  cc?: string | string[];
  subject: string;
  text: string;
  /** Paths inside the `folder`. */
  attachments?: string[];
}

const MAX_RECIPIENTS = 50;
const MAX_ATTACHMENTS = 20;
const MAX_SUBJECT_LENGTH = 500;

/** Has `attachments` only when it is given the schema of a path. */
export function mailInputSchema(allowed: string[], path?: z.ZodString): z.ZodType<Email, Email> {
  const recipient = recipientSchema(allowed);
  const list = z.array(recipient).max(MAX_RECIPIENTS);
  const error = "expected an address, or a list of addresses";
  const plain = z.strictObject({
    to: z.union([recipient, list.min(1)], { error }),
    cc: z.union([recipient, list], { error }).optional(),
    subject: z
      .string()
      .max(MAX_SUBJECT_LENGTH)
      .refine((text) => !/[\p{Cc}\u2028\u2029]/u.test(text), "must be one line, with no control characters"),
    text: z.string(),
  });
  return path ? plain.extend({ attachments: z.array(path).max(MAX_ATTACHMENTS).optional() }) : plain;
}

/** They are checked like any call, so their recipients come from the allow-list. */
export function mailExamples(
  allowed: string[],
  hasAttachments: boolean,
  reference?: string,
): Example<Email>[] {
  const addressAt = (index: number) =>
    allowed[index % allowed.length]?.replace(/^@/, `user0${index + 1}@`) ?? "";
  const [first, second, third] = [addressAt(0), addressAt(1), addressAt(2)];
  const examples: Example<Email>[] = [
    {
      query: `Email ${first} that the meeting has moved to Friday`,
      input: { to: first, subject: "Meeting moved", text: "The meeting has moved to Friday." },
    },
    {
      query: `Send ${second} a message with the subject Welcome, saying Your account is ready`,
      input: { to: second, subject: "Welcome", text: "Your account is ready" },
    },
  ];
  if (hasAttachments) {
    examples.push({
      query: `Mail agenda.pdf to ${third}`,
      input: { to: third, subject: "Agenda", text: "The agenda is attached.", attachments: ["agenda.pdf"] },
    });
  }
  if (reference !== undefined) {
    examples.push({
      query: `Send the result to ${first}`,
      input: { to: first, subject: "The result", text: `Here is the result:\n\n${reference}` },
    });
  }
  return examples;
}
