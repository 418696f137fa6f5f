import { DEFAULT_POOL, DEFAULT_TENANT, definitionsIn } from "../../shared/run/request.js";
import { queuedEntryOf } from "../../shared/run/run-view.js";
import type { Claim } from "../../shared/store/worker-store.js";
import { type AgentSettings, type Agents, withAgentSettings } from "../agent/named-agents.js";
import type { RequestSchemas } from "../agent/output-schema.js";
import type { Policy, Task } from "../agent/task.js";
import type { Router } from "../routing/router.js";
import { readAttachments } from "../toolkit/documents/attachments.js";
import type { DocumentReader } from "../toolkit/documents/reader.js";
import type { LearnedExamples } from "./learned-examples.js";
import type { RedisJournal } from "./redis-journal.js";

export interface TaskSources extends Agents {
  router: Router;
  /** The config's: a pool, or the router of another model. */
  escalateTo: string | Router | undefined;
  documents: DocumentReader;
  schemas: RequestSchemas;
  /** Absent when reviews teach nothing. */
  examples: LearnedExamples | undefined;
  policy: Policy;
}

/** Gathers what the agent needs for a claimed run, from its request, its named agent and its session. */
export class TaskMaker {
  constructor(private readonly sources: TaskSources) {}

  /** Throws for a request that this worker cannot serve. */
  async prepare(
    { id, record }: Claim,
    journal: RedisJournal,
    signal: AbortSignal,
  ): Promise<Omit<Task, "workerId" | "phases">> {
    const { agents, router, documents, schemas, examples, policy } = this.sources;
    const depth = queuedEntryOf(record)?.depth;
    const settings: AgentSettings =
      record.request.agent === undefined
        ? { request: record.request, instructions: record.request.chat?.instructions }
        : await withAgentSettings(record.request, agents, policy, depth !== undefined);
    const { request } = settings;
    const { attempts = policy.attempts, backoffMs = policy.backoffMs, tenant = DEFAULT_TENANT } = request;
    const { tools = this.sources.tools, output = settings.output } = await schemas.compile(request);
    const history = request.session === undefined ? undefined : await journal.readHistory();
    const escalateTo = request.escalateTo ?? this.sources.escalateTo;
    return {
      runId: id,
      ...settings,
      askedAt: record.events[0] && new Date(record.events[0].at),
      depth,
      tools,
      output,
      history: history && (history.summary || history.exchanges.length > 0) ? history : undefined,
      attached:
        request.attachments && !request.call
          ? await readAttachments(await journal.readAttachments(), router.model, documents, signal)
          : undefined,
      router,
      // The bigger pool may well have the same config.
      escalateTo: escalateTo === (request.pool ?? DEFAULT_POOL) ? undefined : escalateTo,
      learned: examples && definitionsIn(request).length === 0 ? () => examples.of(tenant) : undefined,
      journal,
      policy: { ...policy, attempts, backoffMs },
      signal,
    };
  }
}
