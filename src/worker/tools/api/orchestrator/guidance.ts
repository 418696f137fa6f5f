import { type Holding, namesIn } from "../../../toolkit/holdings.js";
import type { Example } from "../../../toolkit/tool.js";
import type { Settings } from "../settings.js";
import type { ListedRequest } from "./input-schema.js";

/** A method, a path, and perhaps what it is for. */
export const ENDPOINT = /^(?:GET|POST|PUT|PATCH|DELETE|HEAD) (\/\S*)(?: .+)?$/;
const MAX_DESCRIBED_PATHS = 8;

export type DescribedApis = ReadonlyMap<string, Settings & { endpoints: string[] }>;

/** The configured paths that can be sent as they stand, with no value to put in. */
export function knownPathsOf(apis: DescribedApis): string[] {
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
export function endpointsIn(query: string, apis: DescribedApis): Holding[] {
  const isNamed = namesIn(query);
  return pathsOf(apis).flatMap((path) => {
    const [words] = path.split("/").filter((part) => /^[a-z][\w-]{2,}$/i.test(part) && part !== "api");
    return words !== undefined && isNamed(words) ? { words, what: path } : [];
  });
}

export function writeDescription(apis: DescribedApis): string {
  const names = [...apis.keys(), ...pathsOf(apis).slice(0, MAX_DESCRIBED_PATHS)].filter(Boolean);
  const scope = names.length > 0 ? `: ${names.join(", ")}` : "";
  return `Send HTTP requests to the endpoints of a web API, in sequence, in parallel or on a condition, with retries${scope}`;
}

export function listEndpoints(apis: DescribedApis): string[] {
  return [...apis].flatMap(([name, { auth, endpoints }]) => {
    const lines = [
      ...(auth?.type === "login" ? [`POST ${auth.path} logs in, with no body`] : []),
      ...endpoints,
    ];
    return lines.length > 0 ? [`Endpoints${name && ` of ${name}`}:`, ...lines] : [];
  });
}

export function writeInstructions(apis: DescribedApis): string {
  const rules =
    "Requests have the ids 1, 2 and so on. {{1.body.id}} is a value from the response to request 1. Credentials are added for you.";
  return [rules, ...listEndpoints(apis)].join("\n");
}

/**
 * One for each order, as far as `maxRequests` allows. Where there are several APIs, they take turns. None
 * deletes, because a small model copies methods from its examples.
 */
export function writeExamples(apis: DescribedApis, maxRequests: number): Example[] {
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
