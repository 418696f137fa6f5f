import { type Failure, messageOf } from "../../../../shared/errors.js";
import { mapStrings, placesOf, unmarked } from "../../../../shared/exact-json.js";
import { REDACTED } from "../../../../shared/http/secrets.js";
import { isLongNumber, toJson } from "../../../../shared/json.js";
import { type GraphNode, type NodeOutcome, type Outcomes, runGraph } from "../../../toolkit/steps/graph.js";
import { noteLongNumbers, withLongNumbers } from "../../../toolkit/steps/long-numbers.js";
import { fill, numberReference, type Results } from "../../../toolkit/steps/references.js";
import type { ToolContext } from "../../../toolkit/tool.js";
import { TOOL_ERROR_CODES, ToolError } from "../../../toolkit/tool-error.js";
import { encodePart, withQuery, writePairs } from "../http/request.js";
import type { ApiResponse } from "../http/response.js";
import { compare, describe, holds, redactedValue } from "./condition.js";
import {
  type Apis,
  DEFAULT_RETRIES,
  type Input,
  type ListedRequest,
  type PlacedRequest,
  placeRequests,
  REFERENCE,
} from "./input-schema.js";
import { apiNamed, type RequestInput, requestToolName } from "./request-tools.js";

/** What became of one request. */
export interface RequestResult extends Partial<ApiResponse> {
  id: string;
  /** Whether it got a status below 400, or a reviewer confirmed that it took effect. */
  success: boolean;
  error?: Failure;
  /** Why it was not sent. */
  skipped?: string;
}

/** Runs each request as a step of its own. Gives nothing while one of them waits. */
export async function runRequests(
  input: Input,
  context: ToolContext,
  name: string,
  apis: Apis,
): Promise<RequestResult[] | undefined> {
  const requests = placeRequests(input, apis);
  const onError = input.onError ?? (input.maxRetries ? "retry" : "stop");
  const isRetried = onError === "retry";
  const attempts = isRetried ? (input.maxRetries ?? DEFAULT_RETRIES) + 1 : 1;
  const expectedStatusesOf = (id: string) =>
    requests.flatMap(({ when }) =>
      when?.request === id && when.field === "status" ? { operator: when.operator, value: when.value } : [],
    );
  const isUnexpected = ([id, outcome]: [string, NodeOutcome]) => {
    const status = statusOf(outcome) ?? 0;
    return (
      outcome.status === "failed" &&
      !(status >= 400 && expectedStatusesOf(id).some((each) => compare(status, each)))
    );
  };
  // A request that is retried to the end fails, and the graph would stop though a condition asks for that status.
  const stopsItself = isRetried && requests.some(({ when }) => when?.field === "status");

  const nodes = requests.map((request): GraphNode => {
    const { id, api, method, after, needs } = request;
    return {
      id,
      after,
      needs,
      async prepare(outcomes) {
        const [cause] = [...outcomes].find(isUnexpected) ?? [];
        if (stopsItself && cause && context.steps.stateOf(id) === "new")
          return { status: "skipped", reason: `"${cause}" failed before it could start.` };
        const skipped = await unmetCondition(request, outcomes);
        if (skipped) return skipped;
        const responses = await Promise.all(
          needs.map(async (other) => [other, await responseOf(other, outcomes)] as const),
        );
        const filled = fillRequest(request, new Map(responses));
        const tool = requestToolName(name, apiNamed(api, apis).effectOf(method, filled.path));
        const call: RequestInput = {
          api: api || undefined,
          method,
          ...filled,
          isRetried,
          expectedStatuses: expectedStatusesOf(id),
        };
        return { call: { tool, input: call }, attempts, isPassedOn: true };
      },
    };
  });

  const outcomes = await runGraph(
    nodes,
    context.steps,
    onError === "continue" || stopsItself ? "continue" : "stop",
  );
  if ([...outcomes.values()].some(({ status }) => status === "waiting")) return undefined;

  const results = await Promise.all(
    [...outcomes].map(([id, outcome]) => resultOf(id, outcome, context.warn)),
  );
  const unexpected = new Map([...outcomes].filter(isUnexpected));
  const failed = results.filter(({ id }) => unexpected.has(id));
  const skipped = results.filter((result) => result.skipped);
  context.annotate({
    requestCount: results.length,
    failedCount: failed.length,
    skippedCount: skipped.length,
  });
  const [first] = failed;
  if (first && onError !== "continue") throw failureOf(first, results);
  for (const { id, error } of failed) context.warn(`Request "${id}" failed: ${error?.message}`);
  for (const request of requests) warnOfDigits(request, context.warn);
  if (!isRetried && input.maxRetries)
    context.warn(`maxRetries was not used, because onError is "${onError}".`);
  if (input.order === "conditional" && !requests.some(({ when }) => when))
    context.warn('The order is "conditional", but no request has a condition. Give one as "when".');
  return noteLongNumbers(results, context);
}

/** A long number that a caller or a model wrote into a body reaches the tool as a string, like one that was meant so. */
function warnOfDigits({ id, body }: PlacedRequest, warn: (message: string) => void): void {
  const found: string[] = [];
  mapStrings(body, (text) => isLongNumber(text) && found.push(text));
  const [digits] = found;
  if (digits)
    warn(
      `Request "${id}" has ${digits} in its body as a string. For a JSON number, write "${numberReference(digits)}".`,
    );
}

async function unmetCondition({ when }: PlacedRequest, outcomes: Outcomes): Promise<NodeOutcome | undefined> {
  if (!when) return undefined;
  const tested = outcomes.get(when.request);
  const status = statusOf(tested);
  if (status === undefined || (when.field !== "status" && tested?.status !== "succeeded"))
    return {
      status: "skipped",
      reason: `Its condition is on "${when.request}", which has no ${when.field}.`,
    };
  const response = when.field === "status" ? { status } : await responseOf(when.request, outcomes);
  if (holds(when, unmarked(response))) return undefined;
  return {
    status: "skipped",
    reason: `Its condition is not met: ${when.request}.${when.field} ${describe(when)}.`,
  };
}

function responseOf(id: string, outcomes: Outcomes): Promise<unknown> | undefined {
  const outcome = outcomes.get(id);
  if (outcome?.status !== "succeeded") return undefined;
  if (statusOf(outcome) !== undefined)
    return outcome.data().then((data) => withLongNumbers(data, outcome.result));
  throw new ToolError(
    "invalid_input",
    `A reviewer confirmed request "${id}", so there is no response to take a value from. Send what is left in a new run, with the value written out.`,
  );
}

/** A request's path with its query, its headers and its body, with the values of earlier responses in them. */
function fillRequest({ path, query = {}, headers = {}, body }: ListedRequest, responses: Results) {
  const filled = (template: string, options?: Parameters<typeof fill>[2]) => {
    // Sent on, the mark would take the place of the real value on the server.
    for (const [reference] of template.matchAll(REFERENCE))
      if (toJson(fill(reference, responses)).includes(REDACTED)) throw redactedValue(reference);
    return fill(template, responses, options);
  };

  for (const [reference] of path.replace(/\?.*/, "").matchAll(REFERENCE)) {
    const value = fill(reference, responses);
    // Left empty, the address of one record would be that of them all.
    if (value === "" || typeof value === "object") {
      const shown = toJson(unmarked(value)).slice(0, 80);
      throw new ToolError(
        "invalid_input",
        `${reference} is ${shown}, and a path needs a number or some text.`,
      );
    }
  }
  const inQuery = [path.replace(/^[^?]*/, ""), ...Object.values(query).flat()];
  for (const text of inQuery) if (typeof text === "string") refuseEmptyValues(text, responses);
  const pairs = writePairs(Object(mapStrings(query, filled)));
  const texts = Object.entries(headers).map(([name, text]) => [
    name.toLowerCase(),
    filled(text, { asText: true }),
  ]);
  const exactBody = mapStrings(body, filled);
  return {
    path: withQuery(String(filled(path, { asText: true, encode: encodePart })), pairs),
    headers: Object.fromEntries(texts) as Record<string, string>,
    body: unmarked(exactBody),
    longNumbers: placesOf(exactBody),
  };
}

/** A parameter that is left out or empty would widen a request from some records to all of them. */
function refuseEmptyValues(template: string, responses: Results): void {
  for (const [reference] of template.matchAll(REFERENCE)) {
    const value = fill(reference, responses);
    const items = [value].flat();
    if (items.length > 0 && !items.includes(null)) continue;
    throw new ToolError(
      "invalid_input",
      `${reference} is ${toJson(unmarked(value)).slice(0, 80)}, and a query needs a value. To skip the request then, give it a "when" with the operator "exists", on the field or on a list's item 0.`,
    );
  }
}

/** The HTTP status of a request's last response. */
function statusOf(outcome: NodeOutcome | undefined): number | undefined {
  const status = outcome && "result" in outcome ? outcome.result?.metadata.status : undefined;
  return typeof status === "number" ? status : undefined;
}

/** The request's own warnings go to `warn`. */
async function resultOf(
  id: string,
  outcome: NodeOutcome,
  warn: (message: string) => void,
): Promise<RequestResult> {
  const status = statusOf(outcome);
  if (outcome.status === "failed") return { id, success: false, status, error: outcome.error };
  if (outcome.status !== "succeeded") return { id, success: false, skipped: Object(outcome).reason };

  for (const warning of outcome.result?.warnings ?? []) warn(`Request "${id}": ${warning}`);
  // The request has happened, so it is reported even if its response was too large to keep.
  const response = await outcome.data().catch((error: unknown) => {
    if (!(error instanceof ToolError)) throw error;
    warn(messageOf(error));
  });
  return {
    id,
    success: status === undefined || status < 400,
    status,
    ...Object(withLongNumbers(response, outcome.result)),
  };
}

/** Ends the whole call. It is not retryable, since the request has had the retries that were asked for. */
function failureOf({ id, error }: RequestResult, results: RequestResult[]): ToolError {
  const list = (title: string, isListed: (result: RequestResult) => unknown) => {
    const ids = results.filter(isListed).map((result) => `"${result.id}"`);
    return ids.length > 0 ? ` ${title}: ${ids.join(", ")}.` : "";
  };
  const others = list("Done", (result) => result.success) + list("Not sent", (result) => result.skipped);
  const code = TOOL_ERROR_CODES.find((known) => known === error?.code) ?? "permission";
  return new ToolError(code, `Request "${id}" failed: ${error?.message}${others}`, { retryable: false });
}
