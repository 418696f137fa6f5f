import { z } from "zod";
import { HEADER_NAME, HEADER_VALUE } from "../../../shared/http/headers.js";
import { parseHttpUrl } from "../../../shared/http/transport.js";
import { byteLimitSchema, parseOptions } from "../../toolkit/parse-options.js";
import { MAX_TIMEOUT_MS } from "../../toolkit/tool.js";

interface SharedOptions {
  /** The tools to take, by the server's names for them. All by default. */
  tools?: string[];
  /** Put before each tool's name, to tell two servers apart. */
  prefix?: string;
  /**
   * Whether `readOnlyHint` makes a tool a `read`, and `idempotentHint` an `idempotent`. By default each is a
   * `write`, because a wrong hint would let a call run twice.
   */
  trustAnnotations?: boolean;
  /** Whether a person must approve each call to a tool that is no `read`. `false` by default. */
  writesNeedApproval?: boolean;
  /** For one call. 60,000 by default. */
  timeoutMs?: number;
  /** For the server to start and answer. 60,000 by default. */
  startTimeoutMs?: number;
  /** The largest reply. 10 MiB by default. */
  maxBytes?: number;
}

interface CommandOptions extends SharedOptions {
  /** The program alone, which no shell reads. */
  command: string;
  args?: string[];
  /** Of the worker's own variables it gets only those like `PATH` and `HOME`. No secret here reaches a model, the journal or a log. */
  env?: Record<string, string | undefined>;
  /** Where it runs. By default the folder of the config, which a relative path counts from. */
  cwd?: string;
}

interface UrlOptions extends SharedOptions {
  /** A Streamable HTTP endpoint. Requests reach no other origin. */
  url: string;
  /** Sent with each request. No secret here reaches a model, the journal or a log. */
  headers?: Record<string, string>;
}

export type McpServerOptions = CommandOptions | UrlOptions;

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

export function settingsOf(options: McpServerOptions): Settings {
  return parseOptions("mcpServer", "url" in Object(options) ? urlSchema : commandSchema, options);
}
