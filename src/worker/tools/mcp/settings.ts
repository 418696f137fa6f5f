import { unescape as percentDecode } from "node:querystring";
import { z } from "zod";
import { HEADER_NAME, HEADER_VALUE } from "../../../shared/http/headers.js";
import { isCredentialName, Secrets } from "../../../shared/http/secrets.js";
import { parseHttpUrl } from "../../../shared/http/transport.js";
import { byteLimitSchema, parseOptions } from "../../toolkit/parse-options.js";
import { MAX_TIMEOUT_MS } from "../../toolkit/tool.js";

const durationMs = z.int().positive().max(MAX_TIMEOUT_MS).default(60_000);
// No message here quotes its value, which may be a secret.
const given = z.string("must be a string: is its environment variable set?");
const word = given.refine((text) => !text.includes("\0"), "must not hold a NUL character");

const sharedSchema = z.strictObject({
  tools: z.array(z.string()).min(1).optional(),
  prefix: z
    .string()
    .regex(/^[\w.-]{0,40}$/, "use up to 40 letters, digits, _, - and .")
    .default(""),
  trustAnnotations: z.boolean().default(false),
  writesNeedApproval: z.boolean().default(false),
  keepFields: z.array(z.string().min(1)).default([]),
  timeoutMs: durationMs,
  startTimeoutMs: durationMs,
  maxBytes: byteLimitSchema.default(10 * 2 ** 20),
});

const commandSchema = sharedSchema.extend({
  command: z.string("give a program to start, or else a url").min(1).pipe(word),
  args: z.array(word).default([]),
  env: z.record(z.string(), word).default({}),
  cwd: word.default("."),
});

const urlSchema = sharedSchema.extend({
  url: given.refine((text) => {
    const url = parseHttpUrl(text);
    return url !== undefined && url.username + url.password === "";
  }, "must be an http or https URL with no user or password, which go in headers"),
  headers: z
    .record(
      z.string().regex(HEADER_NAME, "is not the name of a header"),
      given.regex(HEADER_VALUE, "must be one line of ASCII"),
    )
    .default({}),
});

export type CommandSettings = z.output<typeof commandSchema>;
export type UrlSettings = z.output<typeof urlSchema>;
export type Settings = CommandSettings | UrlSettings;

const SECRET_NAME = /(^|[_-])(token|key|pass|pwd?|pin|pat|auth|credentials?)$/i;
const SWITCH = /^(true|false|yes|no|on|off|\d)$/i;
/** A short value, a word, a number, a path or a media type. Taking these out would spoil results. */
const ORDINARY =
  /^(.{0,7}|[A-Za-z]{1,12}|[\d.-]{1,10}|(~|\.{0,2})(\/[\w .@-]*)+|(application|text)\/[\w.+-]+)$/s;
const MIN_PATH_SECRET_LENGTH = 20;

export function settingsOf(options: unknown): Settings {
  return parseOptions("mcpServer", "url" in Object(options) ? urlSchema : commandSchema, options);
}

/** What the settings hold that must not come back in a result, an error or a tool's description. */
export function secretsOf(settings: Settings): Secrets {
  const secrets = new Secrets();
  const named = Object.entries("url" in settings ? settings.headers : settings.env);
  secrets.add(named.flatMap(([name, value]) => inValue(name, value)));
  secrets.add("url" in settings ? inUrl(settings.url) : inWords([settings.command, ...settings.args]));
  return secrets;
}

/** A variable or a header may hold a secret under any name, so only what is plainly none is spared. */
function inValue(name: string, value: string): string[] {
  if (!isSecretName(name) && isUrl(value)) return inUrl(value);
  if (isSecretName(name) ? SWITCH.test(value) : ORDINARY.test(value)) return [];
  return [value, value.replace(/^(Bearer|Basic|Token) +/i, ""), ...inUrl(value)];
}

/** Such as `--token=abc`, `--token abc`, `TOKEN=abc` and a database's URL. */
function inWords(words: string[]): string[] {
  return words.flatMap((word, index) => {
    const before = words[index - 1] ?? "";
    const [, name = /^--[\w-]+$/.test(before) ? before : "", value = word] =
      /^([\w-]+)(?:=|: )(.*)$/s.exec(word) ?? [];
    return isSecretName(name) && !value.startsWith("--") ? inValue(name, value) : inUrl(value);
  });
}

function inUrl(text: string): string[] {
  if (!isUrl(text)) return [];
  const { password, pathname, searchParams } = new URL(text);
  return [
    password,
    percentDecode(password),
    ...pathname.split("/").filter((part) => part.length >= MIN_PATH_SECRET_LENGTH && /\d/.test(part)),
    ...[...searchParams].flatMap(([name, value]) => inValue(name, value)),
  ];
}

function isUrl(text: string): boolean {
  return /^[\w+.-]+:\/\//.test(text) && URL.canParse(text);
}

function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name) || isCredentialName(name);
}
