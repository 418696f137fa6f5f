import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { LRUCache } from "lru-cache";
import { redact } from "../../shared/redact.js";
import type { LearnedExample, Lesson } from "../../shared/run/learned-example.js";
import { bringsSchemaOf, takesSteps } from "../../shared/run/request.js";
import type { RunRecord } from "../../shared/run/run-view.js";
import type { ExampleStore } from "../../shared/store/example-store.js";
import { type Progress, stepOf } from "../agent/progress.js";
import type { Example } from "../toolkit/tool.js";
import type { ReadyTool } from "../toolkit/toolbox.js";

type ByTool = ReadonlyMap<string, readonly Example[]>;

const MAX_CACHED_EXAMPLES = 10_000;

const MAX_LESSON_BYTES = 2048;
const SECRET_FIELD =
  /(^|[^a-z])(pass(word|wd|phrase|code)?|secret|token|credentials?|authorization|cookie|(api|private|access).?key|pin|otp|cv[cv])($|[^a-z])/i;

/** Each tenant's examples for this worker's tools. Redis is asked each time, so a forgotten one goes at once. */
export class LearnedExamples {
  readonly #tenants = new LRUCache<string, { version: string; byTool: ByTool }>({
    maxSize: MAX_CACHED_EXAMPLES,
  });

  constructor(
    private readonly store: ExampleStore,
    private readonly tools: ReadonlyMap<string, ReadyTool>,
  ) {}

  /** Oldest first. While a tool's list is unchanged, it is the same array. */
  async of(tenant: string): Promise<ByTool | undefined> {
    const known = this.#tenants.get(tenant);
    const changed = await this.store.readIfChanged(tenant, known?.version ?? "0");
    if (!changed) return known?.byTool;

    const byTool = new Map<string, readonly Example[]>();
    for (const example of changed.examples) {
      const { tool, query, input } = example;
      if (await this.#fits(example)) byTool.set(tool, [{ query, input }, ...(byTool.get(tool) ?? [])]);
    }
    for (const [tool, before] of this.#tenants.get(tenant)?.byTool ?? []) {
      if (isDeepStrictEqual(before, byTool.get(tool))) byTool.set(tool, before);
    }
    this.#tenants.set(tenant, { version: changed.version, byTool }, { size: changed.examples.length + 1 });
    return byTool;
  }

  /** One that does not fit stays in Redis, since other workers may have another version of the tool. */
  async #fits({ tool, input }: LearnedExample): Promise<boolean> {
    const parsed = await this.tools
      .get(tool)
      ?.inputSchema.safeParseAsync(input)
      .catch(() => undefined);
    return parsed?.success === true;
  }
}

/** What a run that succeeds has to teach: its request, with the call that a person approved or corrected. */
export function lessonOf({ id: runId, request }: RunRecord, progress: Progress): Lesson | undefined {
  const { current } = stepOf(progress, { step: 0 });
  const { query, context, attachments } = request;
  // Without its context, a call would teach the model to make values up.
  if (!current?.isApproved || query === undefined || context !== undefined || attachments) return undefined;
  if (takesSteps(request) || bringsSchemaOf(request, current.call.tool)) return undefined;
  // Those approvals say that a call may run, and not that it is the right one for the request.
  if (current.isFallback || current.reviewReason === "outcome_unknown") return undefined;

  const { tool, input } = current.call;
  if (Buffer.byteLength(JSON.stringify([query, input])) > MAX_LESSON_BYTES) return undefined;
  if (holdsSecret({ query, input })) return undefined;

  const wording = query.normalize().toLowerCase().trim().replace(/\s+/g, " ");
  const id = createHash("sha256").update(`${tool} ${wording}`).digest("hex").slice(0, 16);
  return { id, tool, query, input, runId };
}

function holdsSecret(value: unknown): boolean {
  if (typeof value === "string") return redact(value) !== value;
  if (typeof value !== "object" || value === null) return false;
  return Object.entries(value).some(
    ([name, item]) => SECRET_FIELD.test(name.replace(/([a-z])([A-Z])/g, "$1_$2")) || holdsSecret(item),
  );
}
