import { z } from "zod";
import { parseHttpUrl, Transport } from "../../../shared/http/transport.js";
import { parseOptions, timeoutSchema } from "../../toolkit/parse-options.js";
import { type Tool, type ToolSource, tool } from "../../toolkit/tool.js";
import { Searxng } from "./searxng.js";

export interface WebSearchOptions {
  /** A SearXNG with the json format enabled. It may be private. A query here, such as `?language=de`, is kept. */
  url: string;
  /** For one search. 30,000 by default. */
  timeoutMs?: number;
}

const DEFAULT_LIMIT = 5;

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
