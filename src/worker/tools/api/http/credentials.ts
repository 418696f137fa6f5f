import { isJsonObject } from "../../../grammar/json-schema.js";
import type { Settings } from "../settings.js";
import { encodePart, withQuery } from "./address.js";
import { isCredentialName } from "./credential-fields.js";
import type { Outgoing } from "./transport.js";

/** Fields of a login that say who logs in and how. Any other is taken for a secret. */
const PUBLIC_FIELD =
  /^(user|login|e?mail|account|tenant|org|domain|realm|scope|audience|resource)$|(name|id|type|ur[il])$/i;

/** Every secret that the settings hold. */
export function secretsOf({ auth, headers }: Settings): string[] {
  const inHeaders = Object.entries(headers)
    .filter(([name]) => isCredentialName(name) || /auth|key|token|session/.test(name))
    .flatMap(([name, value]) =>
      name === "cookie"
        ? value.split(";").map((cookie) => cookie.replace(/^[^=]*=/, ""))
        : value.replace(/^(Bearer|Basic|Token) /i, ""),
    );
  switch (auth?.type) {
    case "bearer":
      return [...inHeaders, auth.token];
    case "key":
      return [...inHeaders, auth.key];
    case "basic":
      // An API that wants no password takes its key as the user name.
      return [...inHeaders, auth.password || auth.username, basicToken(auth)];
    case "login":
      return [...inHeaders, ...secretsIn(auth.body, "")];
    default:
      return inHeaders;
  }
}

function secretsIn(value: unknown, name: string): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => secretsIn(item, name));
  if (isJsonObject(value)) return Object.entries(value).flatMap(([key, item]) => secretsIn(item, key));
  const isSecret = typeof value === "string" || (typeof value === "number" && /pin|code|pass/i.test(name));
  return isSecret && !PUBLIC_FIELD.test(name) ? [String(value)] : [];
}

/** The request with the configured headers and credentials. `token` is that of a login. */
export function withCredentials(request: Outgoing, settings: Settings, token?: string): Outgoing {
  const { auth } = settings;
  const headers = { ...request.headers, ...settings.headers };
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

function basicToken({ username, password }: { username: string; password: string }): string {
  return Buffer.from(`${username}:${password}`).toString("base64");
}
