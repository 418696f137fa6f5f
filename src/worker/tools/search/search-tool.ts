import { z } from "zod";
import { type Tool, type ToolContext, tool } from "../../toolkit/tool.js";
import type { ScoredPassage } from "./ranking.js";

const DEFAULT_LIMIT = 5;
const MAX_LIMIT = 50;
export const MAX_QUERY_LENGTH = 2000;

const DESCRIPTION =
  "Search the documents for passages that answer a question: who, what, when, where, why, how or how many";
const QUESTIONS = [
  "How do I reset my password?",
  "What does the handbook say about parental leave?",
  "When was the company founded?",
  "Who is responsible for approving expenses?",
  "Why did the first trial fail?",
];

type Find = (query: string, limit: number, context: ToolContext) => Promise<ScoredPassage[]>;

export function searchTool(find: Find, description = DESCRIPTION): Tool {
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
