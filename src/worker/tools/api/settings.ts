import { z } from "zod";
import { HEADER_NAME, HEADER_VALUE } from "../../../shared/http/headers.js";
import { parseHttpUrl } from "../../../shared/http/transport.js";
import { byteLimitSchema, timeoutSchema } from "../../toolkit/parse-options.js";

/** How requests prove who sends them. No secret here reaches a model, the journal or a log. */
export type ApiAuth =
  | { type: "bearer"; token: string }
  | { type: "basic"; username: string; password: string }
  /** `key` goes in the header, or in the query parameter, of this name. */
  | { type: "key"; key: string; header: string }
  | { type: "key"; key: string; query: string }
  | {
      /** Posts `body` to `path` before the first request and after a 401, and keeps the token in memory. */
      type: "login";
      path: string;
      body: Record<string, unknown>;
      /** Where the token is in the JSON reply, such as `access_token` or `data.token`. */
      tokenField: string;
      /** Sends `body` as a form, as OAuth 2 asks, and not as JSON. */
      form?: boolean;
      /** The header that takes the bare token. By default it is sent as `Authorization: Bearer`. */
      header?: string;
    };

export interface ApiSettings {
  /** Paths are appended to it. Requests reach no other origin. */
  baseUrl: string;
  auth?: ApiAuth;
  /** Sent with each request to this origin. */
  headers?: Record<string, string>;
  /** The header by which the API recognises a repeat, such as `Idempotency-Key`. It makes a POST or PATCH safe to resend. */
  idempotencyHeader?: string;
  /** Whether a person must approve each POST, PUT, PATCH and DELETE. `false` by default. */
  writesNeedApproval?: boolean;
  /** Fields that hold no credential although they are named like one, such as `token` or `pair.token`. Configured secrets are redacted even there. */
  keepFields?: string[];
  /** Other origins that a redirect may lead to. They get no credentials. */
  redirectOrigins?: string[];
  /** For one request, with its redirects and its whole response. 30,000 by default. */
  timeoutMs?: number;
  /** The largest response, after decompression. 10 MiB by default. */
  maxBytes?: number;
}

// No message here quotes its value, which may be a secret.
const webAddress = z.string().refine((text) => {
  const url = parseHttpUrl(text);
  return url !== undefined && url.href === url.origin + url.pathname;
}, "must be an http or https URL with no user, password or query, such as https://api.example.com/v1");
const headerName = z.string().regex(HEADER_NAME, "is not the name of a header").toLowerCase();
const headerValue = z.string().regex(HEADER_VALUE, "must be one line of ASCII");
const secret = z.string("must be a string: is its environment variable set?").min(1).pipe(headerValue);

const authSchema = z.discriminatedUnion("type", [
  z.strictObject({ type: z.literal("bearer"), token: secret }),
  z.strictObject({ type: z.literal("basic"), username: z.string(), password: z.string() }),
  z
    .strictObject({
      type: z.literal("key"),
      key: secret,
      header: headerName.optional(),
      query: z.string().min(1).optional(),
    })
    .refine(
      ({ header, query }) => !header !== !query,
      "give either header or query, as the key's name there",
    ),
  z.strictObject({
    type: z.literal("login"),
    path: z.string().startsWith("/"),
    body: z.record(
      z.string(),
      z.custom(
        (value) => z.json().safeParse(value).success,
        "must be JSON: is its environment variable set?",
      ),
    ),
    tokenField: z.string().min(1),
    form: z.boolean().default(false),
    header: headerName.optional(),
  }),
]);

export const settingsSchema = z.strictObject({
  baseUrl: webAddress,
  auth: authSchema.optional(),
  headers: z.record(headerName, headerValue).default({}),
  idempotencyHeader: headerName.optional(),
  writesNeedApproval: z.boolean().default(false),
  keepFields: z.array(z.string().min(1)).default([]),
  redirectOrigins: z.array(webAddress.transform((text) => new URL(text).origin)).default([]),
  timeoutMs: timeoutSchema.default(30_000),
  maxBytes: byteLimitSchema.default(10 * 2 ** 20),
});

export type Settings = z.output<typeof settingsSchema>;
export type LoginAuth = Extract<Settings["auth"], { type: "login" }>;
