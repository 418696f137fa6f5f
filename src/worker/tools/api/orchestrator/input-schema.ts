import { z } from "zod";
import { messageOf } from "../../../../shared/errors.js";
import { unmarked } from "../../../../shared/exact-json.js";
import { isRead } from "../../../toolkit/http/follow-redirects.js";
import { withForm } from "../../../toolkit/input-schema.js";
import { faultsOfGraph, idSchema } from "../../../toolkit/steps/graph.js";
import { takingMarkedNumbers } from "../../../toolkit/steps/long-numbers.js";
import { referencesIn } from "../../../toolkit/steps/references.js";
import type { Api } from "../http/api.js";
import { JSON_TYPE } from "../http/request.js";
import { conditionSchema } from "./condition.js";

export type Apis = ReadonlyMap<string, Api>;

export const methodSchema = z.enum(["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD"]);
export const MAX_RETRIES = 10;
export const DEFAULT_RETRIES = 3;
export const REFERENCE = /(?<!\\)\{\{[^{}]+\}\}/g;

const scalar = z.union([z.string(), z.number(), z.boolean()]);
const requestSchema = z.strictObject({
  id: idSchema.optional(),
  api: z.string().optional(),
  method: methodSchema.optional(),
  path: z.string().min(1),
  query: z.record(z.string(), z.union([scalar, z.array(scalar)])).optional(),
  headers: z.record(z.string(), z.string()).optional(),
  body: z.unknown().optional(),
  when: conditionSchema.optional(),
});
const inputSchema = z.strictObject({
  requests: z.array(requestSchema),
  order: z.enum(["sequential", "parallel", "conditional"]).default("sequential"),
  onError: z.enum(["stop", "continue", "retry"]).optional(),
  maxRetries: z.int().min(0).max(MAX_RETRIES).optional(),
});

export type Input = z.output<typeof inputSchema>;
export type ListedRequest = z.input<typeof requestSchema>;

/** A request with its defaults, and its place in the graph. */
export interface PlacedRequest extends z.output<typeof requestSchema> {
  id: string;
  api: string;
  method: z.output<typeof methodSchema>;
  /** The requests whose responses it takes values from. */
  needs: string[];
  after: string[];
}

/** `knownPaths` are those that the model is biased toward. */
export function inputSchemaFor(apis: Apis, knownPaths: string[], maxRequests: number): z.ZodType<Input> {
  const name = z.enum([...apis.keys()]);
  const path = requestSchema.shape.path.meta(knownPaths.length > 0 ? { examples: knownPaths } : {});
  const request = requestSchema.extend({ path, api: apis.size > 1 ? name : name.optional() });
  const requests = z
    .array(withForm("a request", apis.has("") ? request.omit({ api: true }) : request))
    .min(1)
    .max(maxRequests, `more than the maxRequests of ${maxRequests}: split the work over several runs`);
  return takingMarkedNumbers(
    inputSchema.extend({ requests }).superRefine(
      (input, context) => {
        for (const message of faultsOf(input, apis))
          context.addIssue({ code: "custom", path: ["requests"], message });
      },
      { when: ({ issues }) => issues.length === 0 },
    ),
  );
}

export function placeRequests({ requests, order }: Input, apis: Apis): PlacedRequest[] {
  const ids = requests.map(({ id }, index) => id ?? String(index + 1));
  return requests.map((request, index) => {
    const { api = [...apis.keys()][0] ?? "", path, query, headers, body, when } = request;
    const needs = referencesIn([path, query, headers, body]);
    const previous = order === "parallel" ? undefined : ids[index - 1];
    const after = [...new Set([...needs, when?.request, previous].filter((id) => id !== undefined))];
    const method = request.method ?? (apis.get(api)?.isLogin(path) ? "POST" : "GET");
    return { ...request, when: unmarked(when), id: ids[index] ?? "", api, method, needs, after };
  });
}

function faultsOf(input: Input, apis: Apis): string[] {
  try {
    const requests = placeRequests(input, apis);
    const faults = requests.flatMap((request, index) => {
      const later = input.order === "parallel" ? [] : requests.slice(index + 1);
      return faultOf(request, later, apis) ?? [];
    });
    return faults.length > 0 ? faults : faultsOfGraph(requests, "request");
  } catch (error) {
    return [messageOf(error).replace(/\.$/, "")];
  }
}

/** It throws for what the API itself refuses: an address or a header. */
function faultOf(request: PlacedRequest, later: PlacedRequest[], apis: Apis): string | undefined {
  const { id, method, path, headers = {}, body, needs, when } = request;
  apis.get(request.api)?.check({ path, headers });
  const [placeholder] = /\{[^{}]*\}/.exec(path.replace(/\?.*/, "").replace(REFERENCE, "")) ?? [];
  if (placeholder) return `the path of "${id}" still has ${placeholder}: write the value in its place`;
  if (path.startsWith("{{"))
    return `the path of "${id}" starts with a reference, which can fill only one part of it, as in /items/{{1.body.id}}`;
  if (body !== undefined && isRead(method))
    return `"${id}" is a ${method}, which has no body: use query, or another method`;
  if (isEncodedTwice(request, apis))
    return `the body of "${id}" is JSON written as text, and would be sent as one string: give the object or list itself`;
  const early = later.find((other) => [...needs, when?.request].includes(other.id));
  return early && `"${id}" depends on "${early.id}", which comes after it: list that one first`;
}

function isEncodedTwice({ api, headers = {}, body }: PlacedRequest, apis: Apis): boolean {
  const given = Object.entries(headers).find(([name]) => name.toLowerCase() === "content-type")?.[1];
  const type = apis.get(api)?.settings.headers["content-type"] ?? given ?? "application/json";
  return typeof body === "string" && JSON_TYPE.test(type) && /^\s*(\{\s*"|\[\s*[{["\d])/.test(body);
}
