import { z } from "zod";
import { messageOf } from "../../../../shared/errors.js";
import { marked, placesSchema } from "../../../../shared/exact-json.js";
import { type Effect, type Tool, tool } from "../../../toolkit/tool.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { Api } from "../http/api.js";
import { writeBody } from "../http/request.js";
import { compare, comparisonSchema } from "./condition.js";
import { type Apis, methodSchema } from "./input-schema.js";

const requestSchema = z.strictObject({
  api: z.string().optional(),
  method: methodSchema,
  path: z.string(),
  headers: z.record(z.string(), z.string()).default({}),
  body: z.unknown().optional(),
  longNumbers: placesSchema.optional().describe("Where the body has numbers as decimal strings"),
  isRetried: z.boolean().default(false),
  expectedStatuses: z
    .array(comparisonSchema)
    .default([])
    .describe("A status that meets one of these is no failure"),
});
export type RequestInput = z.input<typeof requestSchema>;

export function requestToolName(orchestrator: string, effect: Effect): string {
  return `${orchestrator}.${effect}`;
}

export function apiNamed(name: string | undefined, apis: Apis): Api {
  const api = apis.get(name ?? "");
  if (api) return api;
  throw new ToolError(
    "invalid_input",
    `There is no API "${name}". The APIs: ${[...apis.keys()].join(", ")}.`,
  );
}

/** A tool that sends one request, for each effect, since the effect is what decides a call's fate after a crash. */
export function requestTools(orchestrator: string, apis: Apis): Tool[] {
  return (["read", "idempotent", "write"] as const).map((effect) =>
    tool({
      name: requestToolName(orchestrator, effect),
      description: `Send one request of ${orchestrator}`,
      // A reviewer may have edited the request since its effect was judged.
      inputSchema: requestSchema.superRefine(({ api: name, method, path, headers }, context) => {
        try {
          const api = apiNamed(name, apis);
          api.check({ path, headers });
          if (effect !== "write" && api.effectOf(method, path) === "write")
            context.addIssue(`a ${method} cannot take the place of a request that is safe to resend`);
        } catch (error) {
          context.addIssue(messageOf(error).replace(/\.$/, ""));
        }
      }),
      role: "part",
      effect,
      breaker: false,
      timeoutMs: Math.max(...[...apis.values()].map((api) => api.toolTimeoutMs)),
      needsApproval: ({ api, method, path }) => apiNamed(api, apis).needsApproval(method, path),
      execute(
        { api, method, path, headers: given, body, longNumbers, isRetried, expectedStatuses },
        context,
      ) {
        const headers = Object.fromEntries(
          Object.entries(given).map(([name, text]) => [name.toLowerCase(), text]),
        );
        const target = apiNamed(api, apis);
        const type = target.settings.headers["content-type"] ?? headers["content-type"] ?? "application/json";
        if (body !== undefined && !target.ownsHeader("content-type")) headers["content-type"] = type;
        const request = {
          method,
          path,
          headers,
          body: body === undefined ? undefined : writeBody(marked(body, longNumbers), type),
        };
        return target.send(request, context, {
          onServerError: isRetried ? "review" : "report",
          accepts: (status, failure) =>
            !(isRetried && failure.retryable) &&
            expectedStatuses.some((expected) => compare(status, expected)),
        });
      },
    }),
  );
}
