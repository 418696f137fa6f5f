import { z } from "zod";
import { listNames } from "../../toolkit/wording.js";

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

/** One bare address that the list allows. */
export function recipientSchema(allowed: string[]): z.ZodString {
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
