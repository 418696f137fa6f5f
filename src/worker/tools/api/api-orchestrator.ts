import { z } from "zod";
import { Secrets } from "../../../shared/http/secrets.js";
import { Transport } from "../../../shared/http/transport.js";
import { type Holding, namesIn } from "../../toolkit/holdings.js";
import { parseOptions } from "../../toolkit/parse-options.js";
import { type Example, MAX_TIMEOUT_MS, type ToolSource, tool } from "../../toolkit/tool.js";
import { Api } from "./http/api.js";
import { httpForm } from "./orchestrator/http-form.js";
import { inputSchemaFor, type ListedRequest } from "./orchestrator/input-schema.js";
import { requestTools } from "./orchestrator/request-tools.js";
import { runRequests } from "./orchestrator/run-requests.js";
import { type ApiSettings, type Settings, settingsSchema } from "./settings.js";

export type { RequestResult } from "./orchestrator/run-requests.js";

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

/** A method, a path, and perhaps what it is for. */
const ENDPOINT = /^(?:GET|POST|PUT|PATCH|DELETE|HEAD) (\/\S*)(?: .+)?$/;
const MAX_DESCRIBED_PATHS = 8;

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

type DescribedApis = ReadonlyMap<string, Settings & { endpoints: string[] }>;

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
        execute: (input, context) => runRequests(input, context, name, apis),
      });
      return { tools: [orchestrator, ...requestTools(name, apis)], close: () => transport.close() };
    },
  };
}

/** The configured paths that can be sent as they stand, with no value to put in. */
function knownPathsOf(apis: DescribedApis): string[] {
  return pathsOf(apis).filter((path) => !path.includes("{"));
}

function pathsOf(apis: DescribedApis): string[] {
  const paths = [...apis.values()].flatMap(({ auth, endpoints }) => [
    ...(auth?.type === "login" ? [auth.path] : []),
    ...endpoints.flatMap((endpoint) => ENDPOINT.exec(endpoint)?.[1] ?? []),
  ]);
  return [...new Set(paths)];
}

/** The endpoints whose first part a request names, as "ticket 41" does that of `/tickets/{id}`. */
function endpointsIn(query: string, apis: DescribedApis): Holding[] {
  const isNamed = namesIn(query);
  return pathsOf(apis).flatMap((path) => {
    const [words] = path.split("/").filter((part) => /^[a-z][\w-]{2,}$/i.test(part) && part !== "api");
    return words !== undefined && isNamed(words) ? { words, what: path } : [];
  });
}

function writeDescription(apis: DescribedApis): string {
  const names = [...apis.keys(), ...pathsOf(apis).slice(0, MAX_DESCRIBED_PATHS)].filter(Boolean);
  const scope = names.length > 0 ? `: ${names.join(", ")}` : "";
  return `Send HTTP requests to the endpoints of a web API, in sequence, in parallel or on a condition, with retries${scope}`;
}

function listEndpoints(apis: DescribedApis): string[] {
  return [...apis].flatMap(([name, { auth, endpoints }]) => {
    const lines = [
      ...(auth?.type === "login" ? [`POST ${auth.path} logs in, with no body`] : []),
      ...endpoints,
    ];
    return lines.length > 0 ? [`Endpoints${name && ` of ${name}`}:`, ...lines] : [];
  });
}

function writeInstructions(apis: DescribedApis): string {
  const rules =
    "Requests have the ids 1, 2 and so on. {{1.body.id}} is a value from the response to request 1. Credentials are added for you.";
  return [rules, ...listEndpoints(apis)].join("\n");
}

/**
 * One for each order, as far as `maxRequests` allows. Where there are several APIs, they alternate. None
 * deletes, because a small model copies methods from its examples.
 */
function writeExamples(apis: DescribedApis, maxRequests: number): Example[] {
  const names = [...apis.keys()];
  const examples: { query: string; requests: ListedRequest[]; rest: object }[] = [
    {
      query: "Read /drafts/latest, and if its state is ready post its id to /posts",
      requests: [
        { method: "GET", path: "/drafts/latest" },
        {
          method: "POST",
          path: "/posts",
          body: { draft: "{{1.body.id}}" },
          when: { request: "1", field: "body.state", value: "ready" },
        },
      ],
      rest: { order: "conditional" },
    },
    {
      query: "Get /stock and /prices at the same time, and go on if one fails",
      requests: [
        { method: "GET", path: "/stock" },
        { method: "GET", path: "/prices" },
      ],
      rest: { order: "parallel", onError: "continue" },
    },
    {
      query: "Call /reports/42, and try again twice on errors",
      requests: [{ method: "GET", path: "/reports/42" }],
      rest: { onError: "retry", maxRetries: 2 },
    },
  ];
  return examples
    .filter(({ requests }) => requests.length <= maxRequests)
    .map(({ query, requests, rest }, index) => {
      const api = names.length > 1 ? names[index % names.length] : undefined;
      if (!api) return { query, input: { requests, ...rest } };
      return {
        query: `On ${api}: ${query}`,
        input: { requests: requests.map((each) => ({ api, ...each })), ...rest },
      };
    });
}
