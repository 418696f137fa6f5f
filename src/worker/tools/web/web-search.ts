import { z } from "zod";
import { parseHttpUrl, Transport } from "../../../shared/http/transport.js";
import { parseOptions, timeoutSchema } from "../../toolkit/parse-options.js";
import { type Tool, type ToolSource, tool } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { shorten } from "../../toolkit/wording.js";
import { bodyOf, download, showUrl } from "./download.js";

export interface WebSearchOptions {
  /** A SearXNG with the json format enabled. It may be private. A query here, such as `?language=de`, is kept. */
  url: string;
  /** For one search. 30,000 by default. */
  timeoutMs?: number;
}

interface SearchResult {
  title: string;
  url: string;
  snippet: string;
}

const DEFAULT_LIMIT = 5;
const MAX_BYTES = 5 * 2 ** 20;
const MAX_TEXT_LENGTH = 500;

const optionsSchema = z.strictObject({
  url: z.string().refine((text) => {
    const url = parseHttpUrl(text);
    return url !== undefined && !url.username && !url.password;
  }, "must be an http or https URL with no user or password, such as http://localhost:8080"),
  timeoutMs: timeoutSchema.default(30_000),
});

const inputSchema = z.strictObject({
  query: z.string().trim().min(1).max(500),
  limit: z.int().min(1).max(50).optional(),
});

// Each engine fills in its own results, so one odd result must not spoil the rest.
const textSchema = z
  .string()
  .transform((text) => shorten(text.replace(/\s+/g, " ").trim(), MAX_TEXT_LENGTH))
  .catch("");
const resultSchema = z.object({
  url: z.url({ protocol: /^https?$/ }),
  title: textSchema,
  content: textSchema,
});
const replySchema = z.object({
  results: z.array(resultSchema.nullable().catch(null)),
  /** Each is an engine's name and its problem. */
  unresponsive_engines: z.array(z.array(textSchema)).catch([]),
});

/** `web_search`, through a SearXNG. */
export function webSearch(options: WebSearchOptions): ToolSource {
  return {
    async open() {
      const { url, timeoutMs } = parseOptions("webSearch", optionsSchema, options);
      const transport = await Transport.open();
      return {
        tools: [webSearchTool(new Searxng(url, transport, timeoutMs), timeoutMs)],
        close: () => transport.close(),
      };
    },
  };
}

function webSearchTool(searxng: Searxng, timeoutMs: number): Tool {
  return tool({
    name: "web_search",
    description: "Search the web and list the pages that were found",
    inputSchema,
    effect: "read",
    // Longer, so that the search's own limit is met first.
    timeoutMs: timeoutMs + 5000,
    examples: [
      { query: "Search the web for heat pump reviews", input: { query: "heat pump reviews" } },
      {
        query: "Look up the latest news on rail strikes online",
        input: { query: "latest news on rail strikes" },
      },
      { query: "Find 3 websites about sourdough", input: { query: "sourdough", limit: 3 } },
    ],
    async execute({ query, limit = DEFAULT_LIMIT }, { signal, annotate }) {
      const results = (await searxng.search(query, signal)).slice(0, limit);
      annotate({ sources: results.map(({ url }) => url) });
      return { results };
    },
  });
}

/** The JSON API of one SearXNG. */
class Searxng {
  readonly #endpoint: URL;

  constructor(
    url: string,
    private readonly transport: Transport,
    private readonly timeoutMs: number,
  ) {
    this.#endpoint = new URL(url);
    this.#endpoint.pathname = this.#endpoint.pathname.replace(/(\/search)?\/?$/, "/search");
  }

  /** The first page of results, best first. */
  async search(query: string, signal: AbortSignal): Promise<SearchResult[]> {
    const url = new URL(this.#endpoint);
    url.searchParams.set("q", query);
    url.searchParams.set("format", "json");
    const { transport, timeoutMs } = this;
    const check = (next: URL) => this.#checkOrigin(next);
    const options = { transport, timeoutMs, check, accept: "application/json", maxBytes: MAX_BYTES };
    const response = await download(url, options, signal);
    if (response.status === 403)
      throw new ToolError(
        "permission",
        `SearXNG at ${url.origin} answered 403. The json format must be enabled: add json to search.formats in its settings.yml.`,
      );
    if (response.status === 404) throw this.#notSearxng("answered 404");

    const reply = this.#parse(bodyOf(response));
    const results = reply.results.filter((result) => result !== null);
    // SearXNG answers 200 even when all of its engines have failed.
    if (results.length === 0 && reply.unresponsive_engines.length > 0) {
      const problems = reply.unresponsive_engines.map((engine) => engine.join(": ")).join(", ");
      throw new ToolError("unavailable", `SearXNG found nothing, and some engines failed (${problems}).`);
    }
    return results.map(({ title, url, content }) => ({ title, url, snippet: content }));
  }

  /** These connections may reach private addresses, and a query can make SearXNG redirect. */
  #checkOrigin(url: URL): void {
    if (url.origin === this.#endpoint.origin) return;
    throw new ToolError(
      "invalid_input",
      `A search does not follow a redirect to ${showUrl(url.origin)}. Leave any "!!" out of the query, or if SearXNG has moved, correct webSearch's url.`,
    );
  }

  #parse(body: Buffer): z.output<typeof replySchema> {
    try {
      return replySchema.parse(JSON.parse(new TextDecoder().decode(body)));
    } catch {
      throw this.#notSearxng("did not answer with SearXNG's JSON");
    }
  }

  /** Not the model's to repair: no other query would do better. */
  #notSearxng(problem: string): ToolError {
    const { origin, pathname } = this.#endpoint;
    return new ToolError("internal", `${origin}${pathname} ${problem}. Check webSearch's url.`);
  }
}
