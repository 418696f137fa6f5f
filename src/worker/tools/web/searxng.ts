import { z } from "zod";
import type { Transport } from "../../../shared/http/transport.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { shorten } from "../../toolkit/wording.js";
import { bodyOf } from "./body.js";
import { download } from "./download.js";
import { showUrl } from "./web-url.js";

const MAX_BYTES = 5 * 2 ** 20;
const MAX_TEXT_LENGTH = 500;

export interface SearchResult {
  title: string;
  url: string;
  snippet: string;
}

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

/** The JSON API of one SearXNG. */
export class Searxng {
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
