import { type GraphNode, type NodeOutcome, type Outcomes, runGraph } from "../../../toolkit/steps/graph.js";
import type { ToolContext } from "../../../toolkit/tool.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { compare, describe, holds } from "./condition.js";
import { fillRequest } from "./fill-request.js";
import { type Apis, DEFAULT_RETRIES, type Input, type PlacedRequest, placeRequests } from "./input-schema.js";
import { failureOf, type RequestResult, resultOf, statusOf } from "./report.js";
import { apiNamed, type RequestInput, requestToolName } from "./request-tools.js";

/** Runs each request as a step of its own. Gives nothing while one of them waits. */
export async function runRequests(
  input: Input,
  context: ToolContext,
  { name, apis }: { name: string; apis: Apis },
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
  if (!isRetried && input.maxRetries)
    context.warn(`maxRetries was not used, because onError is "${onError}".`);
  if (input.order === "conditional" && !requests.some(({ when }) => when))
    context.warn('The order is "conditional", but no request has a condition. Give one as "when".');
  return results;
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
  if (holds(when, when.field === "status" ? { status } : await responseOf(when.request, outcomes)))
    return undefined;
  return {
    status: "skipped",
    reason: `Its condition is not met: ${when.request}.${when.field} ${describe(when)}.`,
  };
}

function responseOf(id: string, outcomes: Outcomes): Promise<unknown> | undefined {
  const outcome = outcomes.get(id);
  if (outcome?.status !== "succeeded") return undefined;
  if (statusOf(outcome) !== undefined) return outcome.data();
  throw new ToolError(
    "invalid_input",
    `A reviewer confirmed request "${id}", so there is no response to take a value from. Send what is left in a new run, with the value written out.`,
  );
}
