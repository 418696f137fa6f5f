import { readdirSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import type { Embedder } from "../../../../src/worker/model/model.js";
import type { Progress, StartOptions, ToolContext } from "../../../../src/worker/toolkit/tool.js";
import { openToolbox } from "../../../../src/worker/toolkit/toolbox.js";
import type { ScoredPassage } from "../../../../src/worker/tools/search/ranking.js";
import { type SearchDocsOptions, searchDocs } from "../../../../src/worker/tools/search/search-docs.js";
import { scratch } from "../files/fixture.js";

export const HANDBOOK = {
  "refunds.md": "# Refunds\n\nReturned goods are refunded within 14 days to the card that paid for them.",
  "staff/leave.txt": "Employees get 28 days of paid vacation each year.",
  "vpn.md": "Error E4021 means that the certificate has expired. Renew it in the portal.",
};

type Setup = Partial<SearchDocsOptions> & Partial<Pick<StartOptions["models"], "embedder" | "reranker">>;

/** A folder of documents. Each `open` is the tool as one more worker would have it. */
export function documents(files: Parameters<typeof scratch>[0] = HANDBOOK) {
  const folder = scratch(files);
  const indexes = join(folder.outside, "indexes");

  const open = async ({ embedder, reranker, ...options }: Setup = {}) => {
    const log: string[] = [];
    const progress: Progress[] = [];
    const { tools, start, close } = await openToolbox(
      [searchDocs({ folder: "root", indexDirectory: indexes, ...options })],
      { directory: folder.outside, warn: (message) => log.push(message) },
    );
    onTestFinished(close);
    await start({
      models: { embedder, reranker },
      onProgress: (each) => progress.push(each),
    } as StartOptions);

    const search = async (query: string, limit?: number) => {
      const result = { warnings: [] as string[], metadata: {} };
      const context: Partial<ToolContext> = {
        signal: new AbortController().signal,
        warn: (message) => result.warnings.push(message),
        annotate: (fields) => Object.assign(result.metadata, fields),
      };
      const data = await tools.get("search_docs")?.execute({ query, limit }, context as ToolContext);
      return { ...result, ...(data as { passages: ScoredPassage[] }) };
    };
    const sources = async (query: string) => (await search(query)).passages.map(({ source }) => source);
    return { tool: tools.get("search_docs"), search, sources, log, progress, close };
  };

  const indexFile = () => join(indexes, readdirSync(indexes)[0] ?? "", "index-1.db");
  return { ...folder, indexes, indexFile, open };
}

/** Knows only that each group's words mean the same, and records what it is asked to embed. */
export function synonymEmbedder(...groups: RegExp[]): Embedder & { texts: string[] } {
  const texts: string[] = [];
  return {
    name: "synonyms",
    texts,
    async embed(text) {
      texts.push(text);
      await new Promise(setImmediate);
      return Float32Array.from(groups, (words) => Number(words.test(text)));
    },
  };
}
