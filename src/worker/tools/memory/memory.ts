import { hash } from "node:crypto";
import { z } from "zod";
import { sessionNameSchema } from "../../../shared/run/session.js";
import { Similarity } from "../../model/similarity.js";
import { parseOptions } from "../../toolkit/parse-options.js";
import { type ToolContext, type ToolSource, tool } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { CHANGES_STATE } from "./own-state.js";
import { recollect } from "./recollection.js";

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
const optionsSchema = z.strictObject({
  session: z.union([sessionNameSchema, z.literal(false)]).default("memory"),
  retentionMs: z
    .int()
    .min(1)
    .default(365 * 86_400_000),
});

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
            return { memories: (await recollect(query, all, similarity, context.signal)).slice(0, limit) };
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
