import type { AddressInfo } from "node:net";
import { dirname, join } from "node:path";
import { untilAborted } from "../shared/abort.js";
import { type ErrandError, parseSettings } from "../shared/errors.js";
import { parsePlace } from "../shared/history/place.js";
import { HistoryWriter } from "../shared/history/writer.js";
import { createRegistry } from "../shared/metrics.js";
import { Connection } from "../shared/redis/connection.js";
import type { WorkerInfo } from "../shared/run/worker-info.js";
import { Shutdown } from "../shared/shutdown.js";
import { FleetStore } from "../shared/store/fleet-store.js";
import { HistoryStore } from "../shared/store/history-store.js";
import { openAgents } from "./agent/named-agents.js";
import { RequestSchemas } from "./agent/output-schema.js";
import { calibrateRouter, checkCalibration, readCalibration } from "./calibration.js";
import { sequencesFor } from "./config.js";
import { joinQueue, type Membership } from "./join-queue.js";
import { defaultCacheDirectory } from "./model/download.js";
import { type LoadOptions, loadModels } from "./model/load.js";
import { Presence } from "./queue/presence.js";
import { createRouter, type Router } from "./routing/router.js";
import { startStatusServer } from "./services/status-server.js";
import { stopOnStrayErrors } from "./services/stop-on-stray-errors.js";
import { withSecret } from "./services/webhooks/settings.js";
import { addWorkerGauges } from "./telemetry/metrics.js";
import { Telemetry } from "./telemetry/telemetry.js";
import { DocumentReader } from "./toolkit/documents/reader.js";
import { openToolbox } from "./toolkit/toolbox.js";
import { type WorkerOptions, type WorkerSettings, workerOptionsSchema } from "./worker-options.js";

export type { WorkerOptions };

/** What only the command line sets. */
export interface WorkerRole extends Pick<LoadOptions, "coreShare" | "withDownloadLock"> {
  source?: string;
  /** A private worker takes only the runs that are pinned to it. It leaves retention, schedules and webhooks to others. */
  isPrivate?: boolean;
  /** A guest serves a pool like any worker, but has no say in retention. */
  isGuest?: boolean;
  /** Is told of an error that nothing caught, and has to close the worker. Its process is the command's own. */
  onStrayError?: (error: ErrandError) => void;
}

export interface Worker {
  readonly info: WorkerInfo;
  readonly metricsPort: number | undefined;
  readonly graceMs: number;
  /** Lets tools finish within `graceMs`, hands every other run back, and frees the model. */
  close(): Promise<void>;
}

/** Resolves once the model is loaded and the worker takes runs. */
export function startWorker(options: WorkerOptions): Promise<Worker> {
  return startWorkerAs({}, options);
}

export async function startWorkerAs(role: WorkerRole, options: WorkerOptions): Promise<Worker> {
  const settings = parseSettings(workerOptionsSchema, options);
  const shutdown = new Shutdown();
  try {
    return { ...(await start(role, settings, shutdown)), close: () => shutdown.run() };
  } catch (error) {
    await shutdown.run();
    throw error;
  }
}

async function start(role: WorkerRole, settings: WorkerSettings, shutdown: Shutdown) {
  const { source, isPrivate, coreShare, withDownloadLock } = role;
  const { logger, concurrency, host, signal, onProgress } = settings;
  const warn = (message: string) => logger.warn(message);
  const webhooks = isPrivate ? undefined : settings.webhooks && withSecret(settings.webhooks);

  // Metrics and the history have a connection of their own, so that neither waits for Redis to return or holds up a run.
  const reading = new Connection(settings.redis, "fail");
  shutdown.add(() => reading.close());
  const fleet = new FleetStore(reading);
  const health = await fleet.health();
  if (!isPrivate) for (const warning of health.warnings) logger.warn(warning);

  // Before the model loads, so that a wrong place is found at once. It stops after the last run has ended.
  const history = await HistoryWriter.start(new HistoryStore(reading), {
    place: settings.history === undefined ? undefined : parsePlace(settings.history, settings.directory),
    retentionMs: settings.historyRetentionMs,
    maxBacklog: settings.maxHistoryBacklog,
    logger,
  });
  shutdown.add(() => history.stop());

  let membership: Membership | undefined;
  let metricsPort: number | undefined;
  const registry = createRegistry(fleet);
  if (settings.metricsPort !== undefined) {
    const isReady = () => membership?.isTakingRuns() ?? false;
    const server = await startStatusServer({ host, port: settings.metricsPort, registry, isReady });
    metricsPort = (server.address() as AddressInfo).port;
    shutdown.add(() => server.close().closeAllConnections());
  }

  const { directory, toolOverrides, ocrLanguages } = settings;
  const documents = new DocumentReader({ directory, ocrLanguages });
  shutdown.add(() => documents.close());
  const toolbox = await openToolbox(settings.tools, { directory, toolOverrides, ocrLanguages, warn, signal });
  shutdown.add(toolbox.close);
  const tools = [...toolbox.tools.values()].filter(({ role }) => role !== "part");
  const agents = await openAgents(settings.agents, toolbox.tools);
  const schemas = new RequestSchemas();
  shutdown.add(() => schemas.close());

  const calibration = settings.calibration ? await readCalibration(settings.calibration) : undefined;
  const loadStartedAt = performance.now();
  const models = await loadModels({
    ...settings,
    needsEmbedder: toolbox.needs.needsEmbedder,
    defersModel: toolbox.needs.defersModel && !calibration && settings.agents.length === 0,
    coreShare,
    withDownloadLock,
    sequences: sequencesFor(settings),
    maxSequences: settings.sequences ?? settings.concurrency,
    prefixDirectory: settings.keepPromptCache ? join(dirname(defaultCacheDirectory()), "prompts") : undefined,
    warn,
  });
  shutdown.add(() => models.close());
  const modelLoadMs = performance.now() - loadStartedAt;
  if (calibration) checkCalibration(calibration, models, warn);
  const calibrated = calibrateRouter(await createRouter({ ...models, tools }), calibration);
  const router: Router = {
    ...calibrated,
    async route(request, routing) {
      // A prompt depends on the model's traits, which are known once it is loaded.
      await untilAborted(routing, models.loadModel);
      return calibrated.route(request, routing);
    },
  };
  const { escalateTo } = settings;
  const fallback =
    typeof escalateTo === "object" ? await createRouter({ ...models, model: escalateTo, tools }) : escalateTo;
  await toolbox.start({ models, onProgress });

  const presence = new Presence({
    pool: isPrivate ? undefined : settings.pool,
    concurrency,
    source,
    models,
    tools,
    agents: [...agents.agents.keys()],
  });
  const info = presence.describe(0);
  const telemetry = new Telemetry({ registry, logger, tools: [...agents.tools.keys()], model: info.model });
  addWorkerGauges(registry, fleet, () => presence.describe(membership?.running() ?? 0), modelLoadMs);

  const retention = {
    finishedMs: settings.retentionMs,
    sessionMs: settings.sessionRetentionMs,
    deadMs: settings.deadLetterRetentionMs,
    maxBytes: settings.retentionBytes,
    learns: settings.learn,
  };
  const parts = {
    ...agents,
    router,
    escalateTo: fallback,
    documents,
    schemas,
    presence,
    telemetry,
    service: isPrivate ? undefined : { retention: role.isGuest ? undefined : retention, webhooks },
  };
  // Added before the drain, so that it holds until that is over.
  shutdown.add(stopOnStrayErrors({ logger, close: () => shutdown.run(), onError: role.onStrayError }));
  membership = await joinQueue(parts, settings, shutdown);

  const { id, pool, model, device } = info;
  logger.info({ worker: id, pool, model, device, tools: info.tools, metricsPort }, "worker ready");
  return { info, metricsPort, graceMs: settings.graceMs };
}
