import {
  type Attributes,
  isSpanContextValid,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  trace,
} from "@opentelemetry/api";
import type { Registry } from "prom-client";
import type { Failure } from "../../shared/errors.js";
import type { Logger } from "../../shared/logger.js";
import { ActivityCounters } from "../../shared/run/activity.js";
import type { Entry } from "../../shared/run/event.js";
import { bringsSchemaOf, type CheckedRequest } from "../../shared/run/request.js";
import { queuedEntryOf } from "../../shared/run/run-view.js";
import { NO_TOOL, OUTPUT_TOOL } from "../../shared/run/step.js";
import type { Claim } from "../../shared/store/worker-store.js";
import { contextOf, inSpan, markFailed } from "../../shared/tracing.js";
import { type Progress, stepOf } from "../agent/progress.js";
import type { Phases } from "../agent/task.js";
import { createRunMetrics, type DeliveryOutcome, outcomeOf, type RunMetrics } from "./metrics.js";

export interface TelemetryOptions {
  registry: Registry;
  logger: Logger;
  tools: string[];
  model: string;
}

type OnRecorded = (entry: Entry, before: Progress) => void;

/** Turns what happens to runs into metrics, log lines and spans. */
export class Telemetry {
  readonly activity = new ActivityCounters();
  readonly #metrics: RunMetrics;

  constructor(private readonly options: TelemetryOptions) {
    this.#metrics = createRunMetrics(options.registry, options.tools);
  }

  /** Wraps all that the worker does with a run that it has claimed. */
  watch(claim: Claim, work: (phases: Phases, onRecorded: OnRecorded) => Promise<void>): Promise<void> {
    this.#metrics.waitSeconds.observe(claim.waitedMs / 1000);
    const parent = contextOf(queuedEntryOf(claim.record)?.traceparent, ROOT_CONTEXT);
    const attributes = { "gen_ai.operation.name": "invoke_agent", "errand.run.id": claim.id };
    return inSpan("invoke_agent", { kind: SpanKind.CONSUMER, attributes }, parent, (span) => {
      return work(this.#phases(span), (entry, before) => this.#observe(entry, before, claim, span));
    });
  }

  noteRecovery(runId: string, isDeadLetter: boolean): void {
    const { logger } = this.options;
    this.#metrics.recoveries.inc();
    if (isDeadLetter) {
      this.#metrics.deadLetters.inc({ code: "worker_lost" });
      logger.error({ runId, code: "worker_lost" }, "dead letter");
    } else {
      logger.warn({ runId }, "took a run back from a silent worker");
    }
  }

  noteDelivery(outcome: DeliveryOutcome, fields: { runId: string; receiver: string; error?: string }): void {
    const { logger } = this.options;
    this.#metrics.deliveries.inc({ outcome });
    if (outcome === "given_up") logger.error(fields, "gave up a webhook");
    else if (outcome === "retried") logger.warn(fields, "a webhook failed, and will be sent again");
    else logger.debug(fields, "delivered a webhook");
  }

  #observe(entry: Entry, before: Progress, { id, record }: Claim, span: Span): void {
    const { attempt } = before;
    const { current } = stepOf(before, entry);
    const isAfterResult = current?.error !== undefined || current?.result?.success === true;
    const name = (entry.type === "call" ? entry : current)?.call.tool ?? NO_TOOL;
    const tool = this.#labelOf(name, record.request);
    const traceId = isSpanContextValid(span.spanContext()) ? span.spanContext().traceId : undefined;

    this.#metrics.observe(entry, tool, () =>
      Math.max(0, Date.now() - Date.parse(record.events[0]?.at ?? "")),
    );
    logEntry(this.options.logger, entry, { runId: id, traceId, tool, attempt }, isAfterResult);
    if (entry.type === "result") this.activity.addCall(tool, entry.result.durationMs, !entry.result.success);
    span.setAttributes({ "errand.attempt": attempt, "errand.outcome": entry.type });
    if (entry.type === "failed" || entry.type === "retrying") markFailed(span, entry.error.code);
  }

  /** A name that none of the worker's tools has came from a caller or a model, and could be anything. */
  #labelOf(name: string, request: CheckedRequest): string {
    if (name === NO_TOOL) return name;
    if (bringsSchemaOf(request, name) || (request.agent && name === OUTPUT_TOOL)) return "(inline)";
    return this.options.tools.includes(name) ? name : "(unknown)";
  }

  #phases(attempt: Span): Phases {
    const { model } = this.options;
    const parent = trace.setSpan(ROOT_CONTEXT, attempt);
    const during = <Value>(
      phase: string,
      name: string,
      attributes: Attributes,
      work: (span: Span) => Promise<Value>,
    ) => inSpan(name, { attributes }, parent, work).finally(this.#metrics.phaseSeconds.startTimer({ phase }));

    return {
      route: (work) =>
        during(
          "route",
          `chat ${model}`,
          { "gen_ai.operation.name": "chat", "gen_ai.request.model": model },
          async (span) => {
            const routed = await work();
            const { promptTokens, cachedTokens, forcedTokens, sampledTokens } = routed.usage;
            span.setAttributes({
              "gen_ai.usage.input_tokens": promptTokens,
              "gen_ai.usage.cache_read.input_tokens": cachedTokens,
              "gen_ai.usage.output_tokens": forcedTokens + sampledTokens,
              "errand.call.confidence": routed.call?.confidence,
            });
            return routed;
          },
        ),
      validate: (work) => during("validate", "validate", {}, work),
      execute: (tool, callId, work) => {
        const attributes = {
          "gen_ai.operation.name": "execute_tool",
          "gen_ai.tool.name": tool,
          "gen_ai.tool.call.id": callId,
        };
        return during("execute", `execute_tool ${tool}`, attributes, work);
      },
    };
  }
}

export interface StepFields {
  runId: string;
  traceId: string | undefined;
  tool: string;
  attempt: number;
}

/** One line for each call, when it has a result or ends without one. No line holds a request, an input or data. */
function logEntry(logger: Logger, entry: Entry, fields: StepFields, isAfterResult: boolean): void {
  const logStep = (outcome: string, durationMs: number, error?: string) =>
    logger[error === undefined ? "info" : "warn"]({ outcome, durationMs, error, ...fields }, "step");

  switch (entry.type) {
    case "result":
      logStep(
        outcomeOf(entry.result),
        entry.result.durationMs,
        entry.result.error && loggableMessage(entry.result.error),
      );
      return;
    case "succeeded":
      if (entry.usage) logStep("answered", 0);
      else if (!isAfterResult) logStep(fields.tool === NO_TOOL ? "declined" : "validated", 0);
      return;
    case "repair":
    case "retrying":
      if (!isAfterResult) logStep(entry.error.code, 0, loggableMessage(entry.error));
      return;
    case "step_ended":
      if (entry.error && !isAfterResult) logStep(entry.error.code, 0, loggableMessage(entry.error));
      return;
    case "escalated":
      logger.info({ ...fields, code: entry.error.code, pool: entry.pool }, "escalated");
      return;
    case "needs_review":
      logger.info({ ...fields, reason: entry.reason }, "needs review");
      return;
    case "failed":
      logger.error({ ...fields, code: entry.error.code, error: loggableMessage(entry.error) }, "dead letter");
      return;
  }
}

/** These two may quote what a model wrote. */
function loggableMessage({ code, message }: Failure): string {
  return code === "invalid_reply" || code === "invalid_output" ? "The run has the reason." : message;
}
