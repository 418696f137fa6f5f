import { z } from "zod";
import { ToolError } from "../../toolkit/tool-error.js";
import { listNames } from "../../toolkit/wording.js";

const WILDCARD = "*.";
const MAX_LISTED_HOSTS = 20;

/** A host, or `*.` and a domain, in the spelling that a parsed URL has. */
export const hostPatternSchema = z.string().transform((pattern, context) => {
  const prefix = pattern.startsWith(WILDCARD) ? WILDCARD : "";
  const host = pattern.slice(prefix.length);
  const url = /^([^.*:/\\?#@][^*:/\\?#@]*|\[[^\]]+\])$/.test(host) && URL.parse(`http://${host}`);
  if (url) return prefix + hostOf(url);
  context.addIssue(`${JSON.stringify(pattern)} must be a host alone, such as example.com or *.example.com`);
  return z.NEVER;
});

export function checkHost(url: URL, patterns: string[]): void {
  const host = hostOf(url);
  const matches = (pattern: string) =>
    pattern.startsWith(WILDCARD) ? host.endsWith(pattern.slice(1)) : host === pattern;
  if (patterns.some(matches)) return;
  throw new ToolError("permission", `${host} is not among the allowedHosts: ${listHosts(patterns)}.`);
}

export function listHosts(patterns: string[]): string {
  return listNames(patterns, MAX_LISTED_HOSTS);
}

function hostOf(url: URL): string {
  return url.hostname.replace(/\.$/, "");
}
