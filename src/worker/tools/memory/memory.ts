import { hash } from "node:crypto";
import { z } from "zod";
import { sessionNameSchema } from "../../../shared/run/session.js";
import { keywordsOf } from "../../../shared/text/words.js";
import { Similarity } from "../../model/similarity.js";
import { parseOptions } from "../../toolkit/parse-options.js";
import { type Tool, type ToolContext, type ToolSource, tool } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";

export interface MemoryOptions {
  /**
   * The session that holds the memories, which all of a tenant's runs share. `memory` by default. With `false`,
   * each session has memories of its own.
   */
  session?: string | false;
  /** How long shared memories are kept after their last use. 365 days by default. */
  retentionMs?: number;
}

const PREFIX = "memory:";

/** A fact that shares no keyword with the query is recalled if it is this close in meaning. */
const LEAST_CLOSENESS = 0.3;

const optionsSchema = z.strictObject({
  session: z.union([sessionNameSchema, z.literal(false)]).default("memory"),
  retentionMs: z
    .int()
    .min(1)
    .default(365 * 86_400_000),
});

/**
 * For a tool that changes nothing but its state. That is saved with its result, so it is safe to run again, and
 * too slight a change to hold for a person.
 */
export const CHANGES_STATE = { effect: "idempotent", onLowConfidence: "warn" } satisfies Partial<Tool>;

/** The tools `remember`, `recall` and `forget`. */
export function memory(options: MemoryOptions = {}): ToolSource {
  return {
    async open() {
      const { session, retentionMs } = parseOptions("memory", optionsSchema, options);
      const stateOf = (context: ToolContext) =>
        context.state(session === false ? undefined : { session, retentionMs });
      let similarity: Similarity | undefined;

      const tools = [
        tool({
          ...CHANGES_STATE,
          name: "remember",
          description: "Remember a fact for later conversations",
          inputSchema: z.object({ fact: z.string().min(1).max(1000) }),
          examples: [
            { query: "Remember that our office is in Lyon", input: { fact: "Our office is in Lyon" } },
          ],
          async execute({ fact }, context) {
            // A name for each fact, so that runs which remember at once keep all, and a fact is kept once.
            const id = hash("sha256", fact).slice(0, 12);
            (await stateOf(context)).set(PREFIX + id, { fact, savedAt: new Date().toISOString() });
            return { id, fact };
          },
        }),
        tool({
          name: "recall",
          description: "Recall facts that were remembered earlier",
          effect: "read",
          inputSchema: z.object({ query: z.string().min(1), limit: z.int().min(1).max(50).default(5) }),
          examples: [
            { query: "Do you remember where our office is?", input: { query: "where our office is" } },
          ],
          async execute({ query, limit }, context) {
            const state = await stateOf(context);
            const all = state.names().flatMap((name) => {
              const kept = name.startsWith(PREFIX) && state.get<{ fact: string; savedAt: string }>(name);
              return kept ? { id: name.slice(PREFIX.length), ...kept } : [];
            });
            return { memories: (await relevantTo(query, all, similarity, context.signal)).slice(0, limit) };
          },
        }),
        tool({
          name: "forget",
          description: "Forget a remembered fact, by the id that recall gave",
          effect: "idempotent",
          inputSchema: z.object({ id: z.string() }),
          async execute({ id }, context) {
            if ((await stateOf(context)).delete(PREFIX + id)) return { forgotten: id };
            throw new ToolError(
              "not_found",
              `There is no memory ${JSON.stringify(id)}: recall gives their ids.`,
            );
          },
        }),
      ];
      return {
        tools,
        async start({ models }) {
          similarity = models.embedder && (await Similarity.calibrate(models.embedder));
        },
      };
    },
  };
}

/** The items whose facts bear on a query, the closest first: by keywords and, with an embedder, by meaning. */
async function relevantTo<Item extends { fact: string }>(
  query: string,
  items: Item[],
  similarity: Similarity | undefined,
  signal: AbortSignal,
): Promise<Item[]> {
  const wanted = [...keywordsOf(query)];
  const scored: { item: Item; score: number }[] = [];
  // One at a time, so that other runs' routing does not wait behind them all.
  for (const item of items) {
    signal.throwIfAborted();
    const keywords = keywordsOf(item.fact);
    const overlap = wanted.filter((keyword) => keywords.has(keyword)).length / Math.max(1, wanted.length);
    const closeness = (await similarity?.measure([{ text: query, phrases: [item.fact] }]))?.[0]?.[0] ?? 0;
    if (overlap > 0 || closeness >= LEAST_CLOSENESS) scored.push({ item, score: overlap + closeness });
  }
  return scored.sort((left, right) => right.score - left.score).map(({ item }) => item);
}
