import { isIPv4 } from "node:net";
import { z } from "zod";

export interface SmtpSettings {
  host: string;
  /** 587 by default, or 465 when `secure`. */
  port?: number;
  /** TLS from the first byte, in place of STARTTLS. By default, only on port 465. */
  secure?: boolean;
  username?: string;
  password?: string;
  /** The certificate of a private authority to trust, as PEM. */
  ca?: string;
}

const IMPLICIT_TLS_PORT = 465;
const SUBMISSION_PORT = 587;

const fieldsSchema = z
  .strictObject(
    {
      host: z.string().regex(/^[\w.:-]+$/, "give only a host's name or address"),
      port: z.int().min(1).max(65_535).optional(),
      secure: z.boolean().optional(),
      username: z.string().min(1).optional(),
      password: z.string().min(1).optional(),
      ca: z.string().min(1).optional(),
    },
    { error: "give a URL such as smtp://mail.example.com:587, or an object with a host" },
  )
  .refine(
    ({ username, password }) => !username === !password,
    "give both a username and a password, or neither",
  );

/** A URL or fields. Its errors never repeat a value, which may be a password. */
export const smtpSchema = z
  .preprocess((value, context) => {
    if (typeof value !== "string") return value;
    const fields = parseUrl(value);
    if (fields) return fields;
    context.addIssue(
      "write smtp://USER:PASSWORD@HOST:PORT or smtps://…, with nothing after the port, and with the user and password percent-encoded",
    );
    return z.NEVER;
  }, fieldsSchema)
  .transform(({ host, port, secure = port === IMPLICIT_TLS_PORT, username, password, ca }) => {
    const isLocalhost = host.toLowerCase() === "localhost";
    const isLoopback = isLocalhost || host === "::1" || (isIPv4(host) && host.startsWith("127."));
    // A server on this machine seldom has a certificate that can be checked.
    const isPlain = isLoopback && !secure && !ca;
    return {
      credentials: username && password ? { user: username, pass: password } : undefined,
      connection: {
        // No name server gets to say where an unencrypted password goes.
        host: isPlain && isLocalhost ? "127.0.0.1" : host,
        port: port ?? (secure ? IMPLICIT_TLS_PORT : SUBMISSION_PORT),
        secure,
        ignoreTLS: isPlain,
        requireTLS: !isPlain && Boolean(password ?? ca),
        tls: { rejectUnauthorized: true, ...(ca ? { ca } : {}) },
      },
    };
  });

export type Smtp = z.output<typeof smtpSchema>;

function parseUrl(text: string): SmtpSettings | undefined {
  try {
    const url = new URL(text);
    if (!/^smtps?:$/.test(url.protocol) || url.pathname.length > 1 || url.search || url.hash)
      return undefined;
    return {
      host: url.hostname.replace(/^\[(.*)\]$/, "$1"),
      port: url.port ? Number(url.port) : undefined,
      secure: url.protocol === "smtps:" || undefined,
      username: decodeURIComponent(url.username) || undefined,
      password: decodeURIComponent(url.password) || undefined,
    };
  } catch {
    return undefined;
  }
}
