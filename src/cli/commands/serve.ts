import { Command } from "commander";
import { createLogger, type Logger } from "../../shared/logger.js";
import {
  type ApiFlags,
  apiFlags,
  type ServiceFlags,
  serviceFlags,
  withExamples,
  withFlags,
} from "../flags.js";
import type { Scope } from "../scope.js";

export function serveCommand(scope: Scope): Command {
  const command = new Command("serve").description("serve the HTTP API and the console");
  withExamples(command, "errand serve --redis redis://127.0.0.1:6379 --host 0.0.0.0");
  return withFlags(command, serviceFlags(), apiFlags()).action(async (flags: ServiceFlags & ApiFlags) => {
    scope.stopOnSignals();
    await serve(scope, flags, createLogger(flags.logLevel, flags), { isAlone: true });
    await scope.stopped();
  });
}

export async function serve(
  scope: Scope,
  flags: ServiceFlags & ApiFlags,
  logger: Logger,
  { isAlone = false } = {},
) {
  const { host, port } = flags;
  const { startApi } = await import("../../producer/http/server.js");
  const client = await scope.client(flags, {
    // A run is submitted by the key that sent it.
    submittedBy: undefined,
    maxWaiting: flags.maxWaiting,
    maxWaitingPerTenant: flags.maxWaitingPerTenant,
    maxRequestBytes: flags.maxRequestBytes,
    maxRequestDepth: flags.maxRequestDepth,
    maxRequestTools: flags.maxRequestTools,
    maxRequestSteps: flags.maxRequestSteps,
    maxUploadBytes: flags.maxUploadBytes,
  });
  if (isAlone) await client.reportTo(logger);
  // Beside a worker, which reports on the history itself, this only has it ready for the first request.
  await client.keepHistory(isAlone ? logger : createLogger("silent"), flags.historyRetentionMs);
  const api = await startApi({ client, host, port, logger });
  scope.shutdown.add(api.close);
  logger.info({ url: api.url }, "API ready");
}
