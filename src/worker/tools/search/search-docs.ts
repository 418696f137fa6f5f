import { resolve } from "node:path";
import { z } from "zod";
import { untilAborted } from "../../../shared/abort.js";
import type { Reranker } from "../../model/model.js";
import { Folder } from "../../toolkit/folder/folder.js";
import { byteLimitSchema, parseOptions } from "../../toolkit/parse-options.js";
import { type Tool, type ToolContext, type ToolSource, tool } from "../../toolkit/tool.js";
import { DocumentFolder } from "./document-folder.js";
import { LiveIndex } from "./live-index.js";
import { DEFAULT_KEYWORD_WEIGHT, rerank, type ScoredPassage } from "./ranking.js";

export interface SearchDocsOptions {
  /** The folder of documents. A relative path counts from the folder of the config. */
  folder: string;
  /** What the documents are about, in one sentence. Requests are routed by it. */
  description?: string;
  /** Where the index is kept, outside `folder`. By default in the user's cache. */
  indexDirectory?: string;
  /** From 0 to 1: how much keywords count against meaning. 0.45 by default. */
  keywordWeight?: number;
  /** How many of the best passages a reranker reads, if `limit` is less. 10 by default. */
  rerankCount?: number;
  /** How often the folder is checked for changes. 2,000 by default. */
  refreshMs?: number;
  /** 100,000 by default. */
  maxFiles?: number;
  /** A larger file is left out. 64 MiB by default. */
  maxFileBytes?: number;
}

const DEFAULT_LIMIT = 5;
const MAX_LIMIT = 50;
const MAX_QUERY_LENGTH = 2000;

const DESCRIPTION =
  "Search the documents for passages that answer a question: who, what, when, where, why, how or how many";
const QUESTIONS = [
  "How do I reset my password?",
  "What does the handbook say about parental leave?",
  "When was the company founded?",
  "Who is responsible for approving expenses?",
  "Why did the first trial fail?",
];

const positive = z.int().min(1);
const optionsSchema = z.strictObject({
  folder: z.string().min(1),
  description: z.string().min(1).default(DESCRIPTION),
  indexDirectory: z.string().min(1).optional(),
  keywordWeight: z.number().min(0).max(1).default(DEFAULT_KEYWORD_WEIGHT),
  rerankCount: positive.max(100).default(10),
  refreshMs: positive.max(86_400_000).default(2000),
  maxFiles: positive.default(100_000),
  maxFileBytes: byteLimitSchema.default(2 ** 26),
});

/** `search_docs`, over the Markdown, text, HTML, PDF, Word and image files in one folder. */
export function searchDocs(options: SearchDocsOptions): ToolSource {
  return {
    async open(opening) {
      const { directory, warn = () => {}, signal: starting = new AbortController().signal } = opening;
      const settings = parseOptions("searchDocs", optionsSchema, options);
      const { keywordWeight, rerankCount, refreshMs } = settings;
      const folder = await Folder.open(resolve(directory, settings.folder));
      const documents = new DocumentFolder(folder, settings, opening);
      const indexDirectory = settings.indexDirectory && resolve(directory, settings.indexDirectory);
      const index = new LiveIndex(documents, { indexDirectory, keywordWeight, refreshMs, warn });
      let reranker: Reranker | undefined;

      const find = async (query: string, limit: number, { signal, warn }: ToolContext) => {
        if (!reranker) return index.search(query, limit, signal, warn);
        const found = await index.search(query, Math.max(limit, rerankCount), signal, warn);
        return (await rerank(reranker, query, found, signal)).slice(0, limit);
      };

      const relevance = async (request: string) => {
        const query = request.slice(0, MAX_QUERY_LENGTH);
        const [best] = await index.search(query, 1, new AbortController().signal, () => {});
        return best?.score ?? 0;
      };

      return {
        tools: [{ ...searchTool(find, settings.description), relevance }],
        start({ models, onProgress }) {
          reranker = models.reranker;
          return untilAborted(starting, () => index.start(models.embedder, onProgress));
        },
        close: () => index.close(),
      };
    },
  };
}

function searchTool(
  find: (query: string, limit: number, context: ToolContext) => Promise<ScoredPassage[]>,
  description: string,
): Tool {
  return tool({
    name: "search_docs",
    description,
    instructions: "Give the user's question as the query, word for word.",
    inputSchema: z.object({
      query: z.string().min(1).max(MAX_QUERY_LENGTH).describe("The question"),
      limit: z.int().min(1).max(MAX_LIMIT).optional().describe("How many passages to return"),
    }),
    effect: "read",
    examples: QUESTIONS.map((query) => ({ query, input: { query } })),
    async execute({ query, limit = DEFAULT_LIMIT }, context) {
      const found = await find(query, limit, context);
      context.annotate({ sources: [...new Set(found.map(({ source }) => source))] });
      return { passages: found.map((passage) => ({ ...passage, score: Number(passage.score.toFixed(4)) })) };
    },
  });
}
