import { Worker as BullWorker } from "bullmq";
import { ErrandError, toFailure } from "../shared/errors.js";
import { Connection, logOutages } from "../shared/redis/connection.js";
import { type Shutdown, within } from "../shared/shutdown.js";
import { ExampleStore } from "../shared/store/example-store.js";
import { FleetStore } from "../shared/store/fleet-store.js";
import { BULLMQ_PREFIX } from "../shared/store/layout.js";
import { type SweepSettings, UpkeepStore } from "../shared/store/upkeep-store.js";
import { WorkerStore } from "../shared/store/worker-store.js";
import { LateCalls } from "./queue/late-calls.js";
import { LearnedExamples } from "./queue/learned-examples.js";
import { TaskMaker, type TaskSources } from "./queue/prepare-task.js";
import type { Presence } from "./queue/presence.js";
import { Runner } from "./queue/runner.js";
import { Scheduler } from "./services/schedules.js";
import { Upkeep } from "./services/upkeep.js";
import { startDeliveries } from "./services/webhooks/deliveries.js";
import type { WebhookSettings } from "./services/webhooks/settings.js";
import type { Telemetry } from "./telemetry/telemetry.js";
import type { WorkerSettings } from "./worker-options.js";

export interface WorkerParts extends Omit<TaskSources, "examples" | "policy"> {
  presence: Presence;
  telemetry: Telemetry;
  /** Absent for a private worker. */
  service: { retention: SweepSettings["retention"]; webhooks: WebhookSettings | undefined } | undefined;
}

export interface Membership {
  isTakingRuns(): boolean;
  running(): number;
}

/** The end of the grace period that is kept for handing runs back. */
const HAND_BACK_MS = 1500;

/** Starts taking runs, and adds the drain to `shutdown`. */
export async function joinQueue(
  parts: WorkerParts,
  settings: WorkerSettings,
  shutdown: Shutdown,
): Promise<Membership> {
  const { presence, telemetry, service } = parts;
  const { logger, concurrency, lockMs, graceMs, maxCrashes, replicas } = settings;
  const [draining, closed] = [new AbortController(), new AbortController()];

  const connection = new Connection(settings.redis, "wait");
  shutdown.add(() => connection.close());
  await connection.ready();
  logOutages(connection, logger);

  const examples = settings.learn
    ? new LearnedExamples(new ExampleStore(connection), parts.tools)
    : undefined;
  const [runs, fleet] = [new WorkerStore(connection), new FleetStore(connection)];
  const lateCalls = new LateCalls(runs, presence.id, settings);
  const runner = new Runner({
    ...parts,
    workerId: presence.id,
    pool: presence.pool,
    source: presence.describe(0).source,
    store: runs,
    lateCalls,
    workers: () => fleet.workers(),
    policy: settings,
    tasks: new TaskMaker({ ...parts, examples, policy: settings }),
    webhookOrigins: settings.webhooks?.allowedOrigins ?? [],
    learn: settings.learn,
    limits: settings,
    draining: draining.signal,
    closed: closed.signal,
    lockMs,
    replicas,
    logger,
  });
  const services = service
    ? [
        await startDeliveries(connection, service.webhooks, {
          pool: presence.pool,
          lockMs,
          telemetry,
          logger,
        }),
        new Scheduler(connection, { lockMs, logger }),
      ]
    : [];
  let servicesStopped: Promise<unknown> | undefined;
  const stopServices = () => (servicesStopped ??= Promise.allSettled(services.map((each) => each.stop())));
  shutdown.add(stopServices);
  const store = new UpkeepStore(connection);
  const upkeep = new Upkeep({
    store,
    runner,
    presence,
    telemetry,
    lockMs,
    sweep: { maxCrashes, retention: service?.retention },
    services,
    logger,
  });
  await upkeep.beat();
  void upkeep.keepGoing(closed.signal);

  const wakeUpReader = new BullWorker(presence.pool, () => runner.wakeUp(), {
    connection: connection.redis,
    prefix: BULLMQ_PREFIX,
    concurrency,
    runRetryDelay: 500,
  });
  wakeUpReader.on("error", (error) =>
    logger.debug({ error: toFailure(error).message }, "BullMQ reported an error"),
  );

  shutdown.add(async () => {
    const reason = new ErrandError("shutdown", "Its worker was stopped, and handed it back.", {
      retryable: true,
    });
    const handBackMs = Math.max(Math.min(HAND_BACK_MS, graceMs / 2), 500);
    const handBack = async () => {
      await runner.idle();
      closed.abort();
      await wakeUpReader.close(true);
      await upkeep.leave();
    };
    draining.abort(reason);
    void stopServices();
    await wakeUpReader.pause(true);
    await within(
      graceMs - handBackMs,
      runner.idle().then(() => lateCalls.idle()),
    );
    runner.abortAll(reason);
    // Where Redis is away this cannot finish, and the runs go back when their leases end.
    await within(handBackMs - 250, handBack());
    closed.abort();
    void wakeUpReader.close(true);
  });

  return {
    isTakingRuns: () => !draining.signal.aborted && connection.isReady,
    running: () => runner.leases.length,
  };
}
