import { type Readable, Transform, type Writable } from "node:stream";
import { type CallToolResult, McpServer } from "@modelcontextprotocol/server";
import { StdioServerTransport, serveStdio } from "@modelcontextprotocol/server/stdio";
import { z } from "zod";
import { toFailure } from "../../shared/errors.js";
import { lineRewriter, quoteLongNumbers } from "../../shared/json.js";
import { storedRequestSchema } from "../../shared/run/request.js";
import { pagingSchema, statusSchema } from "../../shared/run.js";
import { VERSION } from "../../shared/version.js";
import { MAX_KEY_LENGTH } from "../client/new-run.js";
import { lineOf, runLineSchema, runSummarySchema, toolListOf, toolListSchema } from "./summaries.js";
import type { TenantRuns } from "./tenant-runs.js";

const INSTRUCTIONS =
  "errand is a durable queue whose workers carry out requests with a local model and the user's own tools. " +
  "list_tools shows what they can do. A run that needs review waits for a person, and you cannot decide it.";
/** The SDK closes the connection over a longer one. */
const MAX_LINE_LENGTH = 10 * 2 ** 20;
const READS = { readOnlyHint: true, openWorldHint: false };

const id = z.string().min(1).max(200).describe("The run's id");
// The default is under the minute after which most clients give a call up.
const waitSeconds = z
  .number()
  .min(0)
  .max(600)
  .default(30)
  .describe("How long to wait for the run to end or need review. It goes on afterwards.");

// Named one by one, so that no field which loosens a rule or reaches elsewhere gets here by being added to requests.
const submissionSchema = z.strictObject({
  ...storedRequestSchema.pick({
    query: true,
    call: true,
    context: true,
    maxSteps: true,
    output: true,
    agent: true,
    variables: true,
    session: true,
  }).shape,
  tools: z.array(z.string()).min(1).optional().describe("The names of the tools to choose among"),
  idempotencyKey: z
    .string()
    .min(1)
    .max(MAX_KEY_LENGTH)
    .optional()
    .describe("The same request with the same key gives the same run, so it is safe to send again"),
  waitSeconds,
});

/** Serves MCP on the streams. `ended` resolves once the client has gone. */
export function serveMcp(runs: TenantRuns, input: Readable, output: Writable) {
  // The SDK's parser would round a long number.
  const rewrite = lineRewriter((line) => quoteLongNumbers(line), MAX_LINE_LENGTH);
  const exact = new Transform({ transform: (chunk, _encoding, done) => done(null, rewrite(chunk)) });
  input.on("error", (error) => exact.destroy(error)).on("close", () => exact.end());
  const transport = new StdioServerTransport(input.pipe(exact), output);
  const { close } = serveStdio(() => createServer(runs), { transport });
  const ended = new Promise<void>((resolve) => {
    const { onclose } = transport;
    transport.onclose = () => {
      onclose?.();
      input.unpipe(exact);
      resolve();
    };
  });
  return { ended, close };
}

function createServer(runs: TenantRuns): McpServer {
  const server = new McpServer(
    { name: "errand", version: VERSION },
    { instructions: INSTRUCTIONS, capabilities: { tools: { listChanged: false } } },
  );
  server.registerTool(
    "submit_run",
    {
      description:
        'Have a worker carry out a request, and wait for the result. Give either "query" in plain language, or an exact "call".',
      inputSchema: submissionSchema,
      outputSchema: runSummarySchema,
      annotations: { readOnlyHint: false, destructiveHint: true, idempotentHint: false, openWorldHint: true },
    },
    async ({ idempotencyKey, waitSeconds, ...request }, { mcpReq: { signal } }) =>
      reply(
        runs.submit(request, idempotencyKey, { waitMs: waitSeconds * 1000, signal }),
        ({ status }) => status === "failed",
      ),
  );
  server.registerTool(
    "get_run",
    {
      description: "Get a run's status and result, waiting for it if it is not finished.",
      inputSchema: z.strictObject({ id, waitSeconds }),
      outputSchema: runSummarySchema,
      annotations: READS,
    },
    ({ id, waitSeconds }, { mcpReq: { signal } }) =>
      reply(runs.get(id, { waitMs: waitSeconds * 1000, signal })),
  );
  server.registerTool(
    "list_runs",
    {
      description: "List runs, newest first.",
      inputSchema: z.strictObject({
        status: statusSchema.optional(),
        limit: z.int().min(1).max(50).default(20),
        cursor: pagingSchema.shape.cursor.describe('The "next" of the page before'),
      }),
      outputSchema: z.looseObject({ items: z.array(runLineSchema), next: z.string().nullable() }),
      annotations: READS,
    },
    (filter) => reply(runs.list(filter).then(({ items, next }) => ({ items: items.map(lineOf), next }))),
  );
  server.registerTool(
    "cancel_run",
    {
      description: "Stop a run that is queued or running. What it has done is not undone.",
      inputSchema: z.strictObject({ id }),
      outputSchema: runSummarySchema,
      annotations: { readOnlyHint: false, destructiveHint: true, idempotentHint: true, openWorldHint: false },
    },
    ({ id }) => reply(runs.cancel(id)),
  );
  server.registerTool(
    "list_tools",
    {
      description: "List the tools and named agents that the workers have, for use in submit_run.",
      inputSchema: z.strictObject({
        name: z.string().max(128).optional().describe("A tool's name, or a part of the names to list"),
      }),
      outputSchema: toolListSchema,
      annotations: READS,
    },
    ({ name }) => reply(runs.tools().then(({ tools, agents }) => toolListOf(tools, agents, name))),
  );
  return server;
}

/** The result both structured and as text, since many clients show a model only the text. */
async function reply<Value extends Record<string, unknown>>(
  work: Promise<Value>,
  isError = (_value: Value) => false,
): Promise<CallToolResult> {
  try {
    const value = await work;
    return {
      content: [{ type: "text", text: JSON.stringify(value) }],
      structuredContent: value,
      isError: isError(value),
    };
  } catch (error) {
    const { code, message } = toFailure(error);
    return { content: [{ type: "text", text: `${code}: ${message}` }], isError: true };
  }
}
