import { z } from "zod";
import { Transport } from "../../../shared/http/transport.js";
import { DocumentReader, PARSE_TIMEOUT_MS } from "../../toolkit/documents/reader.js";
import { byteLimitSchema, parseOptions, timeoutSchema } from "../../toolkit/parse-options.js";
import { type Tool, type ToolSource, tool } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { listNames, shorten } from "../../toolkit/wording.js";
import { bodyOf, type DownloadOptions, download, parseWebUrl, showUrl } from "./download.js";
import type { Network } from "./public-network.js";

export interface FetchPageOptions {
  /** The only hosts to fetch from, such as `example.com` or `*.example.com`. By default any public host. */
  allowedHosts?: string[];
  /** The most characters that one call returns. 8,000 by default. */
  pageLength?: number;
  /** The largest download, before and after decompression. 10 MiB by default. */
  maxBytes?: number;
  /** For a download with its redirects. 30,000 by default. */
  timeoutMs?: number;
}

const ACCEPT = "text/html, application/xhtml+xml, text/*;q=0.9, application/pdf;q=0.9, */*;q=0.5";
const MAX_TITLE_LENGTH = 300;
const WILDCARD = "*.";
const MAX_LISTED_HOSTS = 20;

/** How much of its length a page may give up to end between words. */
const SLACK = 0.1;

/** A host, or `*.` and a domain, in the spelling that a parsed URL has. */
export const hostPatternSchema = z.string().transform((pattern, context) => {
  const prefix = pattern.startsWith(WILDCARD) ? WILDCARD : "";
  const host = pattern.slice(prefix.length);
  const url = /^([^.*:/\\?#@][^*:/\\?#@]*|\[[^\]]+\])$/.test(host) && URL.parse(`http://${host}`);
  if (url) return prefix + hostOf(url);
  context.addIssue(`${JSON.stringify(pattern)} must be a host alone, such as example.com or *.example.com`);
  return z.NEVER;
});

const optionsSchema = z.strictObject({
  allowedHosts: z.array(hostPatternSchema).min(1).optional(),
  pageLength: z.int().min(100).default(8000),
  maxBytes: byteLimitSchema.default(10 * 2 ** 20),
  timeoutMs: timeoutSchema.default(30_000),
});

const inputSchema = z.strictObject({
  url: z.string().min(1),
  offset: z.int().min(0).optional().describe("To read on, the last result's nextOffset"),
  whole: z.boolean().optional().describe("True to get menus and sidebars too"),
});

/** `fetch_page`, which gives the readable text at a public http or https address. */
export function fetchPage(options: FetchPageOptions = {}): ToolSource {
  return fetchPageOn(undefined, options);
}

/** @internal With a `network` in place of the system's. */
export function fetchPageOn(network: Network | undefined, options: FetchPageOptions): ToolSource {
  return {
    async open() {
      const settings = parseOptions("fetchPage", optionsSchema, options);
      // Imported here for the sake of workers that fetch no page.
      const { publicConnector } = await import("./public-network.js");
      const transport = await Transport.open(publicConnector(network));
      const reader = new DocumentReader();
      return {
        tools: [fetchPageTool(settings, transport, reader)],
        close: async () => void (await Promise.all([transport.close(), reader.close()])),
      };
    },
  };
}

function fetchPageTool(
  { allowedHosts, pageLength, maxBytes, timeoutMs }: z.output<typeof optionsSchema>,
  transport: Transport,
  reader: DocumentReader,
): Tool {
  const check = (url: URL) => allowedHosts && checkHost(url, allowedHosts);
  const downloading: DownloadOptions = { transport, accept: ACCEPT, timeoutMs, maxBytes, check };
  return tool({
    name: "fetch_page",
    description: "Fetch a web page or PDF by its URL and read its text",
    ...(allowedHosts && {
      instructions: `Only these hosts can be fetched: ${listNames(allowedHosts, MAX_LISTED_HOSTS)}.`,
    }),
    inputSchema,
    effect: "read",
    // With room to wait for a parser, so that the limit that is met is one that names its cause.
    timeoutMs: timeoutMs + 2 * PARSE_TIMEOUT_MS,
    // One site's outage says nothing about the others.
    breaker: false,
    examples: [
      { query: "Open https://example.com/pricing", input: { url: "https://example.com/pricing" } },
      { query: "What does the page example.org/news say?", input: { url: "example.org/news" } },
      { query: "Read the paper at http://example.net/a.pdf", input: { url: "http://example.net/a.pdf" } },
    ],
    async execute({ url: asked, offset = 0, whole = false }, { signal, isPassedOn, warn, annotate }) {
      const response = await download(parseWebUrl(asked), downloading, signal);
      const url = response.url.href;
      const file = {
        name: showUrl(url),
        mediaType: response.headers["content-type"],
        bytes: bodyOf(response),
      };
      const { title, text } = await reader.read(file, signal, { isArticle: !whole });
      const { length } = text;
      if (offset > length)
        throw new ToolError(
          "invalid_input",
          `${file.name} has ${length} characters, so offset ${offset} is past its end.`,
        );

      const { start, end } = pageOf(text, offset, isPassedOn ? length : pageLength);
      if (length === 0) warn("The page has no text. It may need JavaScript, which is not run.");
      if (end < length) warn(`This text ends at character ${end} of ${length}. Read on with offset ${end}.`);
      annotate({ sources: [url] });
      return {
        url,
        title: title ? shorten(title, MAX_TITLE_LENGTH) : null,
        length,
        offset: start,
        nextOffset: end < length ? end : null,
        truncated: end - start < length,
        text: text.slice(start, end),
      };
    },
  });
}

export function checkHost(url: URL, patterns: string[]): void {
  const host = hostOf(url);
  const matches = (pattern: string) =>
    pattern.startsWith(WILDCARD) ? host.endsWith(pattern.slice(1)) : host === pattern;
  if (patterns.some(matches)) return;
  throw new ToolError(
    "permission",
    `${host} is not among the allowedHosts: ${listNames(patterns, MAX_LISTED_HOSTS)}.`,
  );
}

function hostOf(url: URL): string {
  return url.hostname.replace(/\.$/, "");
}

/** Where a page of at most `length` characters starts and ends. Pages in a row add up to the text. */
function pageOf(text: string, offset: number, length: number): { start: number; end: number } {
  const start = characterStart(text, offset);
  if (start + length >= text.length) return { start, end: text.length };
  const limit = characterStart(text, start + length);
  const from = limit - Math.floor(length * SLACK);
  const tail = text.slice(from, limit);
  const gap = tail.lastIndexOf(tail.includes("\n") ? "\n" : " ");
  return { start, end: gap < 0 ? limit : from + gap + 1 };
}

function characterStart(text: string, index: number): number {
  return (text.codePointAt(index - 1) ?? 0) > 0xffff ? index - 1 : index;
}
