import { Command } from "commander";
import { z } from "zod";
import { createLogger } from "../../shared/logger.js";
import { DEFAULT_TENANT, parseOrRefuse, poolSchema, tenantSchema } from "../../shared/run/request.js";
import { holdupsOf } from "../ask/holdups.js";
import { type AgentFlags, agentFlags, flag, type ServiceFlags, serviceFlags, withFlags } from "../flags.js";
import { withExamples } from "../help.js";
import { logRejections } from "../launch-worker.js";
import { claimStdout } from "../mcp/claim-stdout.js";
import { OwnStaff } from "../mcp/own-staff.js";
import type { Scope } from "../scope.js";
import { checkToolFlags, hasTools } from "../tool-flags.js";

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
  const redis = await scope.redisUrl(flags, { mayCreate: hasTools(flags) });
  const client = await scope.client({ redis });
  const staff = new OwnStaff(scope, { ...flags, redis }, client, logger);
  const server = serveMcp(new TenantRuns({ client, tenant, staff, holdupsOf }), process.stdin, output);
  logger.info({ tenant }, "serving MCP on stdio");
  // So that the model loads while the client thinks. What goes wrong here meets the client's first call again.
  staff.pool(0).catch(() => {});

  await Promise.race([server.ended, scope.stopped()]);
  await server.close();
  await staff.stop();
}
