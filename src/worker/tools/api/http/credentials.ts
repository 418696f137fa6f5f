import { isCredentialName } from "../../../../shared/http/secrets.js";
import {
  type Incoming,
  type Outgoing,
  parseHttpUrl,
  type Transport,
} from "../../../../shared/http/transport.js";
import { isJsonObject } from "../../../../shared/json-schema/json-schema.js";
import { followRedirects } from "../../../toolkit/http/follow-redirects.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { Settings } from "../settings.js";
import { encodePart, JSON_TYPE, withQuery } from "./request.js";

/** Fields of a login that say who logs in and how. Any other is taken for a secret. */
const PUBLIC_FIELD =
  /^(user|login|e?mail|account|tenant|org|domain|realm|scope|audience|resource)$|(name|id|type|ur[il])$/i;
/** An id that is enough to log in with. */
const SECRET_ID = /(secret|session|token)[\W_]?id$/i;
/** Headers that say how a credential is used, and hold none. */
const PUBLIC_HEADER = /-(version|type|method|scheme|mode|region|scope|timeout|ttl)$/;
/** A value that is only guessed to be a secret is none if it is shorter, as a cookie's `v=2` is. */
const MIN_GUESSED_LENGTH = 4;
/** What APIs that take their key as the user name ask for in place of a password. */
const PLACEHOLDER = /^(.?|x+|x-oauth-basic|api[_-]?(key|token))$/i;
const KEY_LIKE = /^(?=.*\d)[^@\s]{16,}$/;
const MIN_PASSWORD_LENGTH = 8;
const MAX_REDIRECTS = 5;

/** Sends a request within the API's limits, and to no origin that it does not name. `token` is that of a login. */
export function sendWithCredentials(
  request: Outgoing,
  settings: Settings,
  { transport, token, signal }: { transport: Transport; token?: string; signal?: AbortSignal },
): Promise<Incoming> {
  const { timeoutMs, maxBytes, redirectOrigins } = settings;
  const home = request.url.origin;
  const refusal = (problem: string) =>
    new ToolError("permission", `${request.method} ${request.url.pathname} was redirected ${problem}.`);
  // Once another origin has had a say in where it goes, a request gets no credentials even at home.
  let hasLeft = false;
  return followRedirects(request, {
    transport,
    timeoutMs,
    maxBytes,
    signal,
    onTimeout: () => new Error(`the API's timeoutMs of ${timeoutMs} passed`),
    beforeSend: (next) => (hasLeft ? next : withCredentials(next, settings, token)),
    locate(location, from, count) {
      const url = parseHttpUrl(location, from);
      if (!url) throw refusal("to an address that is not http or https");
      if (url.origin !== home && !redirectOrigins.includes(url.origin))
        throw refusal(`to ${url.origin}, which is not among the API's redirectOrigins`);
      if (count > MAX_REDIRECTS) throw refusal(`more than ${MAX_REDIRECTS} times`);
      hasLeft ||= url.origin !== home;
      return url;
    },
  });
}

/** The request with the configured headers and credentials. */
function withCredentials(request: Outgoing, settings: Settings, token?: string): Outgoing {
  const { auth } = settings;
  const headers = { ...request.headers, ...settings.headers };
  const type = request.headers["content-type"];
  if (type) headers["content-type"] = labelOf(type, settings.headers["content-type"]);
  let { url } = request;
  if (auth?.type === "bearer") headers.authorization = `Bearer ${auth.token}`;
  if (auth?.type === "basic") headers.authorization = `Basic ${basicToken(auth)}`;
  if (auth?.type === "login" && token)
    headers[auth.header ?? "authorization"] = auth.header ? token : `Bearer ${token}`;
  if (auth?.type === "key" && auth.header) headers[auth.header] = auth.key;
  if (auth?.type === "key" && auth.query) {
    const prefix = `${encodePart(auth.query)}=`;
    const others = url.search
      .slice(1)
      .split("&")
      .filter((pair) => pair !== "" && !pair.startsWith(prefix));
    url = new URL(withQuery(url.origin + url.pathname, [...others, prefix + encodePart(auth.key)]));
  }
  return { ...request, url, headers };
}

/** The `Content-Type` of a body that was written as `own`. A configured one may refine that, and not contradict it. */
function labelOf(own: string, configured = own): string {
  const bare = (type: string) => type.replace(/\s*;.*/, "").toLowerCase();
  const isRefined =
    bare(own) === "application/json" ? JSON_TYPE.test(configured) : bare(own) === bare(configured);
  return isRefined ? configured : own;
}

/** Every secret that the settings hold. */
export function secretsOf({ auth, headers }: Settings): string[] {
  const inHeaders = Object.entries(headers).flatMap(([name, value]) => secretsInHeader(name, value));
  switch (auth?.type) {
    case "bearer":
      return [...inHeaders, auth.token];
    case "key":
      return [...inHeaders, auth.key];
    case "basic":
      return [...inHeaders, ...secretsInBasic(auth), basicToken(auth)];
    case "login":
      return [...inHeaders, ...secretsIn(auth.body, "")];
    default:
      return inHeaders;
  }
}

function secretsInHeader(name: string, value: string): string[] {
  const isLongEnough = (text: string) => text.length >= MIN_GUESSED_LENGTH;
  if (name === "cookie")
    return value
      .split(";")
      .map((cookie) => cookie.replace(/^[^=]*=/, ""))
      .filter(isLongEnough);
  const bare = value.replace(/^(Bearer|Basic|Token) /i, "");
  const isGuessed = /auth|key|token|session/.test(name) && !PUBLIC_HEADER.test(name) && isLongEnough(bare);
  return isCredentialName(name) || isGuessed ? [bare] : [];
}

function secretsInBasic({ username, password }: { username: string; password: string }): string[] {
  if (PLACEHOLDER.test(password)) return [username];
  // Some of those APIs take any word for the password.
  return password.length < MIN_PASSWORD_LENGTH && KEY_LIKE.test(username) ? [username, password] : [password];
}

function secretsIn(value: unknown, name: string, parentName = ""): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => secretsIn(item, name, parentName));
  if (isJsonObject(value)) return Object.entries(value).flatMap(([key, item]) => secretsIn(item, key, name));
  const isSecret = typeof value === "string" || (typeof value === "number" && /pin|code|pass/i.test(name));
  const isPublic = PUBLIC_FIELD.test(name) && !SECRET_ID.test(`${parentName}.${name}`);
  return isSecret && !isPublic ? [String(value)] : [];
}

function basicToken({ username, password }: { username: string; password: string }): string {
  return Buffer.from(`${username}:${password}`).toString("base64");
}
