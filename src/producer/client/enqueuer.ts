import { setImmediate } from "node:timers/promises";
import { context, SpanKind } from "@opentelemetry/api";
import { z } from "zod";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { parseOrRefuse, personSchema, type RunRequest } from "../../shared/run/request.js";
import type { Run } from "../../shared/run.js";
import type { NewRun } from "../../shared/store/new-run.js";
import { BATCH_SIZE, type RunStore } from "../../shared/store/run-store.js";
import { contextOf, inSpan, traceparentOf } from "../../shared/tracing.js";
import { type EnqueueOptions, toNewRun } from "./new-run.js";
import type { ClientSettings } from "./options.js";
import type { RunReader } from "./run-reader.js";

const submitterSchema = z.object({ submittedBy: personSchema.optional() });

/** Describes runs that have been stored. */
type Views = () => Promise<Run[]>;

/** Checks requests and stores them as runs. */
export class Enqueuer {
  constructor(
    private readonly store: RunStore,
    private readonly reader: RunReader,
    private readonly settings: ClientSettings,
  ) {}

  async one(request: RunRequest, options: EnqueueOptions): Promise<Run> {
    const view = await this.#create([toNewRun(request, options, this.settings)], options);
    const [run] = await view();
    return run as Run;
  }

  async many(
    requests: RunRequest[],
    { idempotencyKey, pinned: _pinned, ...options }: EnqueueOptions,
  ): Promise<Run[]> {
    const prepared = requests.map((request, index) => {
      try {
        return toNewRun(
          request,
          { idempotencyKey: idempotencyKey && `${idempotencyKey}#${index}` },
          this.settings,
        );
      } catch (error) {
        throw isErrandError(error)
          ? new ErrandError(error.code, `Request ${index}: ${error.message}`)
          : error;
      }
    });
    const runs: Run[] = [];
    let view: Views = async () => [];
    for (let start = 0; start < prepared.length; start += BATCH_SIZE) {
      // One batch is described while Redis stores the next.
      const batch = prepared.slice(start, start + BATCH_SIZE);
      const [next, earlier] = await Promise.all([this.#create(batch, options), setImmediate().then(view)]);
      runs.push(...earlier);
      view = next;
    }
    return [...runs, ...(await view())];
  }

  #create(
    runs: NewRun[],
    {
      traceparent: parent,
      pinned: worker,
      submittedBy = this.settings.submittedBy,
      batch,
      job,
    }: EnqueueOptions,
  ): Promise<Views> {
    parseOrRefuse(submitterSchema, { submittedBy });
    const attributes =
      runs.length === 1 ? { "errand.run.id": runs[0]?.id } : { "errand.run.count": runs.length };
    return inSpan(
      "enqueue",
      { kind: SpanKind.PRODUCER, attributes },
      contextOf(parent, context.active()),
      async (span) => {
        const traceparent = traceparentOf(span);
        const entry = { type: "queued", traceparent, submittedBy, batch, source: worker?.source } as const;
        const isServed = this.reader.servedPools();
        // Asked in the same write as the runs are stored, so that it costs no time of its own.
        for (const { pool, pinned = pool } of runs) void isServed(pinned);
        const times = await this.store.create(runs, entry, { ...this.settings, job });
        return () =>
          Promise.all(
            runs.map(({ id, requestJson, callEntry, pool, pinned = pool }, index) => {
              const made = times[index];
              if (!made)
                return this.reader
                  .get(id)
                  .catch((error) => this.reader.spent(id, error, JSON.parse(requestJson)));
              const at = made.toISOString();
              const events = [entry, ...(callEntry ? [callEntry] : [])].map((one, before) => ({
                id: before + 1,
                at,
                ...one,
              }));
              return this.reader.view(
                { id, status: "queued", pool: pinned, request: JSON.parse(requestJson), events },
                isServed,
              );
            }),
          );
      },
    );
  }
}
