import { Writable } from "node:stream";
import { Command } from "commander";
import { z } from "zod";
import { createLogger } from "../../shared/logger.js";
import {
  DEFAULT_POOL,
  DEFAULT_TENANT,
  parseOrRefuse,
  poolSchema,
  tenantSchema,
} from "../../shared/run/request.js";
import {
  type AgentFlags,
  agentFlags,
  flag,
  type ServiceFlags,
  serviceFlags,
  withExamples,
  withFlags,
} from "../flags.js";
import { logRejections } from "../launch-worker.js";
import { hasWorker, InProcessWorker } from "../own-worker.js";
import type { Scope } from "../scope.js";
import { checkToolFlags, hasTools, toolSource } from "../tool-flags.js";

/** Clients kill a server a few seconds after they have closed its input. */
const GRACE_MS = 2500;

interface McpFlags extends Omit<ServiceFlags, "host">, AgentFlags {
  tenant: string;
}

export function mcpCommand(scope: Scope): Command {
  const command = new Command("mcp").description(
    "let an MCP client submit runs over stdio; starts a worker if none has the tools",
  );
  const ownFlags = [
    ...serviceFlags().filter((option) => option.name() !== "host"),
    flag("--tenant <name>", "the only tenant whose runs the client submits and sees").default(DEFAULT_TENANT),
  ];
  return withExamples(
    withFlags(command, ownFlags, agentFlags()),
    "errand mcp --db shop.db",
    "errand mcp --redis redis://127.0.0.1:6379 --tenant assistant",
  ).action((flags: McpFlags) => serve(scope, flags));
}

async function serve(scope: Scope, flags: McpFlags): Promise<void> {
  checkToolFlags(flags);
  const { tenant } = parseOrRefuse(z.object({ tenant: tenantSchema, pool: poolSchema.optional() }), flags);
  scope.stopOnSignals();
  const output = claimStdout();
  const logger = createLogger(flags.logLevel, flags, process.stderr);
  logRejections(logger);

  const { serveMcp } = await import("../../producer/mcp/server.js");
  const { TenantRuns } = await import("../../producer/mcp/tenant-runs.js");
  const client = await scope.client(flags, { mayCreate: hasTools(flags) });
  // Unlike a private worker's, the runs of a pool that is named for the tools go on after a review and a restart.
  const pools = () => ({ shared: flags.pool ?? DEFAULT_POOL, own: `mcp-${toolSource(flags)}` });
  const ended = new AbortController();
  const ownWorker = new InProcessWorker(scope, client, flags, {
    logger,
    signal: ended.signal,
    graceMs: GRACE_MS,
    isGuest: true,
  });
  const needsOwnWorker = async (isWaitedFor: boolean) =>
    hasTools(flags) && (ownWorker.status !== "idle" || isWaitedFor || !(await hasWorker(client, flags)));
  const runs = new TenantRuns({ client, tenant, pools, ownWorker, needsOwnWorker });
  const server = serveMcp(runs, process.stdin, output);
  logger.info({ tenant }, "serving MCP on stdio");
  // So that the model loads while the client thinks. What goes wrong here meets the client's first call again.
  runs.choosePool(0).catch(() => {});

  await Promise.race([server.ended, scope.stopped()]);
  await server.close();
  ended.abort();
  await ownWorker.stop();
}

/** Gives the only stream that still reaches stdout. What a config or a tool prints goes to stderr from here on. */
function claimStdout(): Writable {
  const write = process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  return new Writable({ write: (chunk, _encoding, done) => void write(chunk, done) });
}
