import { z } from "zod";
import { ErrandError } from "../../shared/errors.js";
import type { HistoryLink } from "../../shared/history/link.js";
import type { RunHistory } from "../../shared/history/run-history.js";
import { type EntryOf, type RunEvent, withoutBookkeeping } from "../../shared/run/event.js";
import { lessonFrom } from "../../shared/run/lesson.js";
import { type Mark, markSchema } from "../../shared/run/mark.js";
import { positionOf } from "../../shared/run/position.js";
import { bringsSchemaOf, definitionsIn, parseOrRefuse, personSchema } from "../../shared/run/request.js";
import { type RequestLimits, toBoundedJson } from "../../shared/run/request-limits.js";
import { markedCall } from "../../shared/run/review-view.js";
import { type RunRecord, viewRun } from "../../shared/run/run-view.js";
import { type Call, NO_TOOL } from "../../shared/run/step.js";
import { type Deletion, isFinal, type Run, type RunFilter, runFilterSchema } from "../../shared/run.js";
import type { FleetStore } from "../../shared/store/fleet-store.js";
import { notFound, skipIfGone } from "../../shared/store/layout.js";
import type { RunStore } from "../../shared/store/run-store.js";
import { problemsWith } from "./decide-review.js";
import type { RunFinder } from "./run-finder.js";
import type { RunReader } from "./run-reader.js";

const bySchema = z.object({ markedBy: personSchema.optional(), deletedBy: personSchema.optional() });
/** Callers name tools as they please, and a metric's labels have to be few. */
const OTHER_TOOL = "(other)";

interface Parts {
  store: RunStore;
  reader: RunReader;
  finder: RunFinder;
  link: HistoryLink;
  fleet: FleetStore;
  limits: RequestLimits;
}

/** Marks, exports and deletes runs, wherever they are kept. */
export class FinishedRuns {
  constructor(private readonly parts: Parts) {}

  async mark(id: string, sent: Mark, markedBy: string | undefined): Promise<Run> {
    const { store, reader, link, limits } = this.parts;
    const mark = JSON.parse(toBoundedJson(parseOrRefuse(markSchema, sent), limits)) as z.output<
      typeof markSchema
    >;
    parseOrRefuse(bySchema, { markedBy });
    const inRedis = await store.read(id);
    const record = inRedis ?? (await reader.record(id));
    if (!isFinal(record.status))
      throw new ErrandError(
        "not_finished",
        `Run ${id} has the status ${record.status}: mark it once it has finished.`,
      );
    if (mark.call) await this.#checkCall(mark.call, record);

    const run = viewRun(record);
    const tool = run.steps[0]?.call.tool ?? NO_TOOL;
    const isKnown =
      tool === NO_TOOL ||
      run.error?.code === "invalid_input" ||
      record.events.some(
        ({ type }) => type === "executing" || type === "needs_review" || type === "delegated",
      );
    const countsFor = isKnown && definitionsIn(record.request).length === 0 ? tool : OTHER_TOOL;
    const entry: EntryOf<"marked"> = { type: "marked", ...mark, markedBy, countsFor };
    const at = new Date().toISOString();
    const right = markedCall({ ...run, mark: { ...mark, markedAt: at } });
    const lesson = right && right.tool !== NO_TOOL ? lessonFrom(record, right) : undefined;

    if (inRedis) {
      const marked = await store.mark(record, entry, lesson);
      return marked ? viewRun(marked) : this.mark(id, sent, markedBy);
    }
    const withMark = ({ events, ...rest }: RunRecord) => ({
      ...rest,
      events: [...events, { id: events.length + 1, at, ...entry }],
    });
    const amended = await (await link.current())?.amend(id, withMark);
    if (!amended) throw notFound(id);
    await store.mark(amended[0], entry, lesson, true);
    return viewRun(amended[1]);
  }

  /** Every run that matches, newest first, with its journal. Unlike a page, it fails while the history is away. */
  async *export(sent: RunFilter): AsyncGenerator<Run & { events: RunEvent[] }> {
    const { finder, link } = this.parts;
    const [filter, history] = [parseOrRefuse(runFilterSchema, sent), await link.current()];
    for await (const some of finder.all(filter, { history })) {
      for (const record of await finder.read(some, history))
        yield { ...viewRun(record), events: record.events.map(withoutBookkeeping) };
    }
  }

  async deleteAll(sent: RunFilter, deletedBy: string | undefined): Promise<Deletion> {
    const { finder } = this.parts;
    const filter = parseOrRefuse(runFilterSchema, sent);
    return this.#delete(deletedBy, async function* (history) {
      for await (const some of finder.all(filter, { history, isThorough: true }))
        yield await finder.read(some, history);
    });
  }

  async deleteOne(id: string, deletedBy: string | undefined): Promise<Deletion> {
    const record = await this.parts.reader.record(id);
    return this.#delete(deletedBy, () => [[record]]);
  }

  /** Redis comes first: if the history then fails, the same command finds the rest there. */
  async #delete(
    deletedBy: string | undefined,
    find: (history: RunHistory | undefined) => AsyncIterable<RunRecord[]> | RunRecord[][],
  ): Promise<Deletion> {
    const { store, link } = this.parts;
    parseOrRefuse(bySchema, { deletedBy });
    const history = await link.current();
    const deletion = { count: 0, unfinished: 0 };
    for await (const found of find(history)) {
      const records = await this.#withChildren(found);
      const erased = await store.erase(records.filter(({ status }) => isFinal(status)));
      await history?.erase(
        erased.map((record) => ({ id: record.id, position: positionOf(record) })),
        deletedBy,
      );
      deletion.count += erased.length;
      deletion.unfinished += records.length - erased.length;
    }
    if (deletion.count > 0) await history?.scrub();
    return deletion;
  }

  /** A child's request is made of its parent's. */
  async #withChildren(records: RunRecord[]): Promise<RunRecord[]> {
    const all = new Map(records.map((record) => [positionOf(record), record]));
    for (const { status, events } of all.values()) {
      for (const event of isFinal(status) ? events : []) {
        const child =
          event.type === "delegated" && (await this.parts.reader.record(event.childId).catch(skipIfGone));
        if (child) all.set(positionOf(child), child);
      }
    }
    return [...all.values()];
  }

  /** As far as the living workers tell. A worker checks an example again before it shows it to a model. */
  async #checkCall({ tool, input }: Call, { request, pool }: RunRecord): Promise<void> {
    const refuse = (problem: string) =>
      new ErrandError("invalid_input", `The run was not marked: ${problem}.`);
    if (tool === NO_TOOL && Object.keys(input).length > 0) throw refuse(`"${NO_TOOL}" takes no input`);
    if (tool === NO_TOOL || bringsSchemaOf(request, tool)) return;
    const { fleet } = this.parts;
    const names = (await fleet.workers()).flatMap((worker) =>
      worker.pool === pool ? [...worker.tools, ...worker.agents] : [],
    );
    if (names.length > 0 && !names.includes(tool))
      throw refuse(
        `there is no tool ${JSON.stringify(tool)}. The tools: ${[...new Set(names)].join(", ")}, or "${NO_TOOL}"`,
      );
    const problems = await Promise.all(
      (await fleet.inputSchemasOf(tool, pool)).map((schema) => problemsWith(input, schema)),
    );
    if (problems[0] && problems.every(({ length }) => length > 0))
      throw refuse(`that input does not fit ${tool}: ${problems[0].join("; ")}`);
  }
}
