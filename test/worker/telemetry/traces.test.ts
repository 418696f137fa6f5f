import { buffer } from "node:stream/consumers";
import { expect } from "vitest";
import { LEDGER_CONFIG, queryFor } from "../../support/ledger.js";
import { listen } from "../../support/loopback.js";
import { postJson, type Site, test } from "../../support/site.js";

const [TRACE_ID, CALLER_SPAN_ID] = ["4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"];

interface Span {
  name: string;
  traceId: string;
  spanId: string;
  parentSpanId: string;
  attributes: { key: string; value: object }[];
}

/** Runs one request with a retry through an API and a worker, and gives what a collector got from them. */
async function traceOneRun(site: Site, environment: (endpoint: string) => Record<string, string>) {
  const bodies: Buffer[] = [];
  const collector = await listen(async (request, response) => {
    bodies.push(await buffer(request));
    response.end();
  });

  const env = environment(collector.url);
  const dev = site.spawn(["dev", "--config", LEDGER_CONFIG, "--port", "0", "--metrics-port", "0"], { env });
  const request = queryFor("read", { key: "private words", failsUntilAttempt: 2 });
  await postJson(`${(await dev.logged("API ready")).url}/v1/runs?wait=50`, request, {
    traceparent: `00-${TRACE_ID}-${CALLER_SPAN_ID}-01`,
  });
  await dev.stop();

  expect(dev.log.filter(({ msg }) => msg === "step")).toMatchObject([
    { traceId: TRACE_ID },
    { traceId: TRACE_ID },
  ]);
  return bodies;
}

test("spans continue the caller's trace from enqueue through route, validate and execute", async ({
  site,
}) => {
  const bodies = await traceOneRun(site, (endpoint) => ({
    OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
  }));
  const spans: Span[] = bodies.flatMap(
    (body) => JSON.parse(String(body)).resourceSpans[0].scopeSpans[0].spans,
  );
  const parentOf = (span: Span) =>
    spans.find(({ spanId }) => spanId === span.parentSpanId)?.name ?? span.parentSpanId;
  const attributesOf = (name: string) =>
    spans
      .filter((span) => span.name === name)
      .map(({ attributes }) =>
        Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]])),
      );

  expect(new Set(spans.map(({ traceId }) => traceId))).toEqual(new Set([TRACE_ID]));
  expect(spans.map((span) => `${parentOf(span)} > ${span.name}`).sort()).toEqual([
    `${CALLER_SPAN_ID} > enqueue`,
    "enqueue > invoke_agent",
    "enqueue > invoke_agent",
    "invoke_agent > chat scripted",
    "invoke_agent > execute_tool read",
    "invoke_agent > execute_tool read",
    "invoke_agent > validate",
    "invoke_agent > validate",
  ]);
  expect(attributesOf("chat scripted")).toMatchObject([
    { "gen_ai.request.model": "scripted", "gen_ai.usage.input_tokens": 0 },
  ]);
  expect(
    attributesOf("execute_tool read").map((attributes) => [
      attributes["gen_ai.tool.name"],
      attributes["error.type"],
    ]),
  ).toEqual([
    ["read", "unavailable"],
    ["read", undefined],
  ]);
  expect(String(bodies)).not.toContain("private words");
});

test("spans go out as protobuf by default", async ({ site }) => {
  const bodies = await traceOneRun(site, (endpoint) => ({
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${endpoint}/v1/traces`,
  }));
  expect(Buffer.concat(bodies).includes(Buffer.from(TRACE_ID, "hex"))).toBe(true);
});

test("without an endpoint no span is made, and log lines still carry the caller's trace id", async ({
  site,
}) => {
  await traceOneRun(site, () => ({}));
  const [run] = (await site.client.list()).items;
  const { value: queued } = await site.client.stream(run?.id ?? "").next();
  expect(queued).toMatchObject({ traceparent: `00-${TRACE_ID}-${CALLER_SPAN_ID}-01` });
});
