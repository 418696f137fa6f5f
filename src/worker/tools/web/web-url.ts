import { ToolError } from "../../toolkit/tool-error.js";
import { shorten } from "../../toolkit/wording.js";

const MAX_URL_LENGTH = 8192;
const MAX_SHOWN_LENGTH = 200;
/** A colon before digits is a port's. */
const STARTS_WITH_HOST = /^(?![a-z][a-z\d+.-]*:(?!\d))[^/\\.]/i;

/** An http or https URL with no credentials. Without a `base`, `example.com/page` is taken for https. */
export function parseWebUrl(text: string, base?: URL): URL {
  const refusal = (problem: string) => new ToolError("invalid_input", problem);
  const trimmed = text.trim();
  const url = URL.parse(!base && STARTS_WITH_HOST.test(trimmed) ? `https://${trimmed}` : trimmed, base?.href);
  if (!url) throw refusal(`${JSON.stringify(showUrl(text))} is not a URL such as https://example.com/page.`);
  if (!/^https?:$/.test(url.protocol))
    throw refusal(`Only http and https URLs can be fetched, not ${showUrl(url.protocol)} ones.`);
  if (url.username || url.password)
    throw refusal(`The URL on ${showUrl(url.host)} holds a user name or password, which is not allowed.`);
  if (url.href.length > MAX_URL_LENGTH)
    throw refusal(`The URL ${showUrl(url)} is longer than ${MAX_URL_LENGTH} characters.`);
  return url;
}

export function showUrl(url: URL | string): string {
  return shorten(String(url), MAX_SHOWN_LENGTH);
}
