import { z } from "zod";
import { Secrets } from "../../../shared/http/secrets.js";
import { Transport } from "../../../shared/http/transport.js";
import { parseOptions } from "../../toolkit/parse-options.js";
import { MAX_TIMEOUT_MS, type ToolSource, tool } from "../../toolkit/tool.js";
import { Api } from "./http/api.js";
import {
  ENDPOINT,
  endpointsIn,
  knownPathsOf,
  listEndpoints,
  writeDescription,
  writeExamples,
  writeInstructions,
} from "./orchestrator/guidance.js";
import { httpForm } from "./orchestrator/http-form.js";
import { inputSchemaFor } from "./orchestrator/input-schema.js";
import { requestTools } from "./orchestrator/request-tools.js";
import { runRequests } from "./orchestrator/run-requests.js";
import { type ApiSettings, settingsSchema } from "./settings.js";

export type { RequestResult } from "./orchestrator/report.js";

export interface OrchestratedApi extends ApiSettings {
  /** Shown to the model, as in `GET /users/{id} a user's profile`. Other paths can still be called. */
  endpoints?: string[];
}

/** The settings of one API, or `apis` with those of several by name. */
export type ApiOrchestratorOptions = (OrchestratedApi | { apis: Record<string, OrchestratedApi> }) & {
  /** The name of the tool. `api_orchestrator` by default. */
  name?: string;
  /** The most requests in one call. 25 by default. */
  maxRequests?: number;
};

const apiSchema = settingsSchema.extend({
  endpoints: z
    .array(z.string().regex(ENDPOINT, 'write a method and a path, as in "GET /users/{id}"'))
    .default([]),
});
const toolShape = {
  name: z.string().min(1).default("api_orchestrator"),
  maxRequests: z.int().min(1).max(1000).default(25),
};
const severalSchema = z.strictObject({
  ...toolShape,
  apis: z
    .record(z.string().min(1), apiSchema)
    .refine((apis) => Object.keys(apis).length > 0, "name at least one API"),
});
// An API that is given no name has the empty one.
const singleSchema = apiSchema
  .extend(toolShape)
  .transform(({ name, maxRequests, ...api }) => ({ name, maxRequests, apis: { "": api } }));

/** A tool that sends a list of HTTP requests to the configured APIs, and journals each by itself. */
export function apiOrchestrator(options: ApiOrchestratorOptions): ToolSource {
  return {
    async open() {
      const schema = "apis" in Object(options) ? severalSchema : singleSchema;
      const { name, maxRequests, apis: settings } = parseOptions("apiOrchestrator", schema, options);
      const described = new Map(Object.entries(settings));
      const transport = await Transport.open();
      const secrets = new Secrets();
      const apis = new Map([...described].map(([key, each]) => [key, new Api(each, transport, secrets)]));

      // A line of the form has no place for the name of an API.
      const offer = described.has("") ? { form: httpForm(listEndpoints(described)) } : {};
      const orchestrator = tool({
        name,
        description: writeDescription(described),
        instructions: writeInstructions(described),
        inputSchema: inputSchemaFor(apis, knownPathsOf(described), maxRequests),
        examples: writeExamples(described, maxRequests),
        holds: async (query) => endpointsIn(query, described),
        offer: () => offer,
        isVersatile: true,
        role: "composite",
        effect: "idempotent",
        timeoutMs: MAX_TIMEOUT_MS,
        execute: (input, context) => runRequests(input, context, { name, apis }),
      });
      return { tools: [orchestrator, ...requestTools(name, apis)], close: () => transport.close() };
    },
  };
}
