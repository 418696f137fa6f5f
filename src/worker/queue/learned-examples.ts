import { isDeepStrictEqual } from "node:util";
import { LRUCache } from "lru-cache";
import type { LearnedExample, Lesson } from "../../shared/run/learned-example.js";
import { lessonFrom } from "../../shared/run/lesson.js";
import type { RunRecord } from "../../shared/run/run-view.js";
import type { ExampleStore } from "../../shared/store/example-store.js";
import { type Progress, stepOf } from "../agent/progress.js";
import type { Example } from "../toolkit/tool.js";
import type { ReadyTool } from "../toolkit/toolbox.js";

type ByTool = ReadonlyMap<string, readonly Example[]>;

const MAX_CACHED_EXAMPLES = 10_000;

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
export function lessonOf(record: RunRecord, progress: Progress): Lesson | undefined {
  const { current } = stepOf(progress, { step: 0 });
  // Those approvals say that a call may run, and not that it is the right one for the request.
  if (!current?.isApproved || current.isFallback || current.reviewReason === "outcome_unknown")
    return undefined;
  return lessonFrom(record, current.call);
}
