import { z } from "zod";
import type { Example } from "../../toolkit/tool.js";
import { listNames } from "../../toolkit/wording.js";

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

// Narrower than the standard: quotes, comments, `%` and `!` can each name a second destination.
const LOCAL_PART = String.raw`[\w'+=&#-]+(?:\.[\w'+=&#-]+)*`;
const DOMAIN = String.raw`[a-z\d-]+(?:\.[a-z\d-]+)*`;
const ADDRESS = new RegExp(`^${LOCAL_PART}@${DOMAIN}$`, "i");
const WHOLE_DOMAIN = new RegExp(String.raw`^(?:\*?@)?${DOMAIN}$`, "i");
const MAX_ADDRESS_LENGTH = 254;
const MAX_LISTED = 10;

const isAddress = (text: string) => text.length <= MAX_ADDRESS_LENGTH && ADDRESS.test(text);
const show = (value: unknown) => JSON.stringify(String(value).slice(0, MAX_ADDRESS_LENGTH));

export const domainOf = (address: string) => address.slice(address.indexOf("@") + 1).toLowerCase();

/** Gives each entry in lower case, and a whole domain as `@domain`. */
export const allowListSchema = z
  .array(
    z
      .string()
      .refine((entry) => isAddress(entry) || WHOLE_DOMAIN.test(entry), {
        error: ({ input }) => `${show(input)} is neither an address nor a domain such as "@example.com"`,
      })
      .transform((entry) => (isAddress(entry) ? entry.toLowerCase() : `@${domainOf(entry)}`)),
    { error: 'list the addresses and domains that may get mail, such as ["@example.com"]' },
  )
  .min(1, "list at least one address or domain");

export const senderSchema = z
  .string()
  .transform((text) => {
    const [, name = "", address = text] = /^([^<>\p{Cc}]*)<(.*)>$/u.exec(text) ?? [];
    return { name: name.trim().replace(/^"(.*)"$/, "$1"), address };
  })
  .refine(({ address }) => isAddress(address), 'write "user01@example.com" or "Name <user01@example.com>"');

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

/** One bare address that the list allows. */
function recipientSchema(allowed: string[]): z.ZodString {
  const entries = new Set(allowed);
  const listed = listNames(allowed, MAX_LISTED);
  const problemOf = (text: string) => {
    if (!isAddress(text)) return "is not one bare address. Leave out names, and give several as a list";
    if (entries.has(text.toLowerCase()) || entries.has(`@${domainOf(text)}`)) return undefined;
    return `is not an allowed recipient. Mail can go only to ${listed}`;
  };
  return z
    .string()
    .superRefine((text, context) => {
      const problem = problemOf(text);
      // A union keeps the message only of an issue that lets parsing continue.
      if (problem) context.addIssue({ code: "custom", message: `${show(text)} ${problem}`, continue: true });
    })
    .meta({ examples: allowed.filter(isAddress) });
}
