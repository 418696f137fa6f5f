import fc from "fast-check";
import { expect } from "vitest";
import type { Client, RunStatus } from "../../../src/index.js";
import { Connection } from "../../../src/shared/redis/connection.js";
import type { Entry } from "../../../src/shared/run/event.js";
import type { RunRecord } from "../../../src/shared/run/run-view.js";
import { isFinal, statusSchema } from "../../../src/shared/run.js";
import { RunStore } from "../../../src/shared/store/run-store.js";
import { UpkeepStore } from "../../../src/shared/store/upkeep-store.js";
import { type Claim, WorkerStore } from "../../../src/shared/store/worker-store.js";
import { test } from "../../support/site.js";

/** The state diagram in docs/reliability.md. A claim may follow a timer within one operation. */
const NEXT: Record<RunStatus, RunStatus[]> = {
  queued: ["running", "cancelled"],
  running: ["queued", "retrying", "needs_review", "succeeded", "failed", "cancelled"],
  retrying: ["running", "cancelled"],
  needs_review: ["queued", "failed", "cancelled"],
  succeeded: [],
  failed: ["queued"],
  cancelled: [],
};

const error = { code: "unavailable", message: "Down.", retryable: true };
const HOUR_MS = 3_600_000;
const ENTRIES: Entry[] = [
  { type: "executing", step: 0, worker: "worker" },
  { type: "result", step: 0, result: { success: true, durationMs: 0, warnings: [], metadata: {} } },
  { type: "retrying", error, delayMs: HOUR_MS },
  { type: "deferred", error },
  { type: "deferred", error: { ...error, code: "isolating" } },
  { type: "deferred", error: { ...error, code: "tool_busy" } },
  { type: "needs_review", step: 0, reason: "approval", message: "", inputSchema: {}, expiresInMs: HOUR_MS },
  { type: "succeeded" },
  { type: "failed", error },
];

const operations = fc.array(
  fc.record({
    kind: fc.constantFrom(
      ...(["claim", "claim", "claim", "write", "write", "write", "write", "write"] as const),
      ...(["cancel", "approve", "approve", "reject", "replay", "replay", "endLeases", "endTimers"] as const),
    ),
    target: fc.nat(2),
    entry: fc.constantFrom(...ENTRIES, ...ENTRIES.filter(({ type }) => type === "needs_review")),
  }),
  { minLength: 20, maxLength: 50 },
);
type Operation = typeof operations extends fc.Arbitrary<(infer Item)[]> ? Item : never;

/** Each entry followed by each operation, so that every edge of the diagram is walked whatever chance does. */
const SHORT_SCRIPTS = ENTRIES.flatMap((entry) =>
  (["cancel", "approve", "replay", "endTimers"] as const).map((next): [Operation[]] => [
    (["claim", "write", next, "claim", "claim", "claim"] as const).map((kind) => ({
      kind,
      target: 0,
      entry,
    })),
  ]),
);

/** Three runs, and workers that go on writing with every lease that they ever had. */
class World {
  readonly claims: Claim[] = [];
  readonly owners = new Map<string, string>();

  constructor(
    readonly ids: string[],
    private readonly client: Client,
    private readonly connection: Connection,
    private readonly runs: RunStore,
    private readonly store: WorkerStore,
    private readonly upkeep: UpkeepStore,
  ) {}

  read(): Promise<RunRecord[]> {
    return Promise.all(this.ids.map(async (id) => (await this.runs.read(id)) as RunRecord));
  }

  async apply({ kind, target, entry }: Operation): Promise<unknown> {
    const id = this.ids[target] ?? "";
    const refusable = (change: Promise<unknown>) =>
      change.catch(({ code }) => expect(["already_finished", "not_in_review", "not_dead"]).toContain(code));
    if (kind === "claim") return this.claim();
    if (kind === "write") return this.write(this.claims.at(-1 - target), entry);
    if (kind === "cancel" || kind === "replay") return refusable(this.client[kind](id));
    if (kind === "approve" || kind === "reject") return refusable(this.client.decide(id, { decision: kind }));
    return this.elapse(kind === "endLeases" ? "leases" : "due");
  }

  async claim(): Promise<Claim | undefined> {
    const claim = await this.store.claim("default", `owner ${this.claims.length}`, "worker", HOUR_MS);
    if (!claim) return undefined;
    this.claims.push(claim);
    this.owners.set(claim.id, claim.owner);
    await this.write(claim, { type: "call", step: 0, call: { tool: "tool", input: {} } });
    return claim;
  }

  async write(claim: Claim | undefined, entry: Entry): Promise<void> {
    if (!claim) return;
    const before = (await this.runs.read(claim.id)) as RunRecord;
    const position = before.events.length + 1;
    const code = entry.type === "deferred" ? entry.error.code : undefined;
    const details = {
      tool: code === undefined || code === "tool_busy" ? "tool" : undefined,
      delayMs: code === error.code ? undefined : HOUR_MS,
    };
    const send = async () =>
      entry.type === "executing"
        ? this.store.admitIfOwned(claim, position, entry, {
            name: "tool",
            effect: "write",
            concurrency: 1,
          })
        : this.store.recordIfOwned(claim, position, [{ entry, details }]);

    const isOwner = before.status === "running" && this.owners.get(claim.id) === claim.owner;
    expect((await send()) !== "not_owned").toBe(isOwner);
    const after = await this.runs.read(claim.id);
    if (!isOwner) expect(after).toEqual(before);
    // As after a lost reply.
    await send();
    expect(await this.runs.read(claim.id)).toEqual(after);
  }

  async elapse(timers: "leases" | "due"): Promise<void> {
    await this.connection.redis.zadd(`{errand}:${timers}`, "XX", ...this.ids.flatMap((id) => [0, id]));
    await this.connection.redis.zadd("{errand}:gates", "XX", 0, "tool");
    await this.upkeep.sweep("default", { recover: true, maxCrashes: 2 });
  }

  /** The sorted sets that hold the run. */
  async placesOf(id: string): Promise<string[]> {
    const names = [
      "ready:default",
      "due",
      "parked:tool",
      "leases",
      "kept",
      "dead",
      ...statusSchema.options.map((status) => `status:${status}`),
    ];
    const scores = await Promise.all(
      names.map((name) => this.connection.redis.zscore(`{errand}:${name}`, id)),
    );
    return names.filter((_, index) => scores[index] !== null);
  }
}

const PLACE: Record<RunStatus, RegExp> = {
  queued: /^(ready:default|due|parked:tool)$/,
  retrying: /^(ready:default|due)$/,
  running: /^leases$/,
  needs_review: /^due$/,
  succeeded: /^kept$/,
  cancelled: /^kept$/,
  failed: /^dead$/,
};

test("under random operations a run reaches one final state, and leaves it only by a replay", async ({
  site,
}) => {
  const connection = new Connection(site.url, "fail");
  site.shutdown.add(() => connection.close());
  const stores = [
    new RunStore(connection),
    new WorkerStore(connection),
    new UpkeepStore(connection),
  ] as const;
  const seen = new Set<string>();

  const property = fc.asyncProperty(operations, async (script) => {
    await connection.use((redis) => redis.flushdb());
    const runs = await site.client.enqueueMany(
      [{ query: "a" }, { query: "b", tenant: "b" }, { query: "c", delayMs: HOUR_MS }],
      { idempotencyKey: "fixed ids" },
    );
    const world = new World(
      runs.map(({ id }) => id),
      site.client,
      connection,
      ...stores,
    );

    let before = await world.read();
    for (const operation of script) {
      await world.apply(operation);
      const after = await world.read();
      for (const [index, { id, status, events }] of after.entries()) {
        const old = before[index] as RunRecord;
        expect(events.slice(0, old.events.length)).toEqual(old.events);
        if (status !== old.status) seen.add(`${old.status} ${status}`);
        if (isFinal(old.status) && !(operation.kind === "replay" && operation.target === index))
          expect(after[index]).toEqual(old);

        const count = (test: (type: string) => boolean) => events.filter(({ type }) => test(type)).length;
        expect(count(isFinal) - count((type) => type === "replayed")).toBe(isFinal(status) ? 1 : 0);
        expect(await world.placesOf(id)).toEqual([expect.stringMatching(PLACE[status]), `status:${status}`]);
      }
      before = after;
    }

    // With time and a worker that does its job, nothing is left behind.
    await world.elapse("leases");
    for (const _ of runs) await world.elapse("due");
    for (let claim = await world.claim(); claim; claim = await world.claim())
      await world.write(claim, { type: "succeeded" });
    expect((await world.read()).filter(({ status }) => !isFinal(status))).toEqual([]);
    expect(
      await connection.redis.exists(
        "{errand}:holders:tool",
        "{errand}:lanes:default",
        "{errand}:since:default",
        "{errand}:pools",
      ),
    ).toBe(0);
  });
  await fc.assert(property, { seed: 4, examples: SHORT_SCRIPTS, numRuns: SHORT_SCRIPTS.length + 40 });

  const diagram = Object.entries(NEXT).flatMap(([from, targets]) => targets.map((to) => `${from} ${to}`));
  expect([...seen].sort()).toEqual(diagram.sort());
});

test("a worker is given one run at a time of those that lost two workers, even if it dies at once", async ({
  site,
}) => {
  const connection = new Connection(site.url, "fail");
  site.shutdown.add(() => connection.close());
  const store = new WorkerStore(connection);
  const runs = await site.client.enqueueMany([{ query: "culprit" }, { query: "bystander" }]);
  const elapse = async (timers: string) => {
    await connection.redis.zadd(`{errand}:${timers}`, "XX", ...runs.flatMap(({ id }) => [0, id]));
    await new UpkeepStore(connection).sweep("default", { recover: true, maxCrashes: 4 });
  };
  const claimBoth = (worker: string) =>
    Promise.all(runs.map((_, index) => store.claim("default", `${worker}:${index}`, worker, HOUR_MS)));

  for (const worker of ["first", "second"]) {
    expect(await claimBoth(worker)).not.toContain(undefined);
    await elapse("leases");
  }
  const [held, refused] = await claimBoth("third");
  expect(refused).toBeUndefined();
  const other = runs.find(({ id }) => id !== held?.id)?.id ?? "";
  const { status, events } = (await new RunStore(connection).read(other)) as RunRecord;
  expect([status, events.at(-1)]).toMatchObject(["queued", { error: { code: "isolating" } }]);

  await site.client.cancel(held?.id ?? "");
  await elapse("due");
  expect(await store.claim("default", "third:2", "third", HOUR_MS)).toMatchObject({ id: other });
});
