import { resolve } from "node:path";
import { z } from "zod";
import { untilAborted } from "../../../shared/abort.js";
import { CLASSIFIER, type Labelled } from "../../../shared/run/labelled.js";
import { parseOptions } from "../../toolkit/parse-options.js";
import { type StartOptions, type ToolContext, type ToolSource, tool } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { shorten } from "../../toolkit/wording.js";
import { ask, openQuestion } from "./ask-model.js";
import { invalid, Labels, MAX_LABELS } from "./examples.js";
import { fromExamples } from "./from-examples.js";
import { type Labeller, type Settings, tooLow } from "./labeller.js";
import { MAX_LIKELIEST } from "./predictor.js";

export interface ClassifierOptions {
  /** A table of texts and their labels: CSV, xlsx, JSON or Parquet. A relative path counts from the folder of the config. */
  examples?: string | undefined;
  /** Its column of texts. By default `text`. */
  column?: string | undefined;
  /** Its column of labels. By default `label`. */
  labelColumn?: string | undefined;
  /** By default those of the examples. With no examples, the chat model chooses among these, and no bound is known. */
  labels?: string[] | undefined;
  /** The largest share of accepted labels that may be wrong, at 95% confidence. 0.05 by default. */
  maxError?: number | undefined;
  /** `false` never asks the chat model. By default it gets the doubtful texts, if that lets more be accepted. */
  chat?: boolean | undefined;
  /** `classifier` by default. */
  name?: string | undefined;
  /** What it labels, in one sentence. Requests are routed by it. */
  description?: string | undefined;
}

const DEFAULT_MIN_CONFIDENCE = 0.5;
const MAX_SHOWN_LENGTH = 20_000;
/** Several rows may wait for one chat model on a CPU. */
const TIMEOUT_MS = 600_000;

const name = z.string().min(1);
const optionsSchema = z
  .strictObject({
    examples: name.optional(),
    column: name.optional(),
    labelColumn: name.optional(),
    labels: z.array(z.string().trim().min(1).max(200)).max(MAX_LABELS).optional(),
    maxError: z.number().min(0.0001).lt(1, "must be a share under 1, such as 0.05").default(0.05),
    chat: z.boolean().default(true),
    name: name.default(CLASSIFIER),
    description: name.default("Classify a text: choose the label or category that fits it"),
  })
  .refine(({ examples, labels }) => examples ?? labels, "give examples, or labels")
  .refine(
    ({ examples, chat }) => examples ?? chat,
    "with no examples the chat model labels every text, so chat cannot be false",
  );

/** A tool that labels a text, and holds for a person each label that it cannot vouch for. */
export function classifier(options: ClassifierOptions): ToolSource {
  return {
    async open({ directory, warn = () => {}, signal: starting = new AbortController().signal }) {
      const settings = parseOptions("classifier", optionsSchema, options);
      const closing = new AbortController();
      const signal = AbortSignal.any([starting, closing.signal]);
      const prepare = settings.examples
        ? await fromExamples(resolve(directory, settings.examples), settings, { signal, warn })
        : fromLabels(settings);
      let labeller: Labeller | undefined;

      const labelText = tool({
        name: settings.name,
        description: settings.description,
        inputSchema: z.object({ text: z.string().describe("The text to label, word for word") }),
        effect: "read",
        timeoutMs: TIMEOUT_MS,
        report: () => labeller?.report,
        execute({ text }, context) {
          if (!labeller) throw new ToolError("unavailable", "The classifier has not started.");
          if (text.trim() === "")
            throw new ToolError("invalid_input", "The text is empty, so it has no label.");
          return decide(labeller, text.trim(), context);
        },
      });
      return {
        tools: [labelText],
        worksFromEmbedder: settings.examples !== undefined,
        async start(started) {
          labeller = await untilAborted(signal, () => prepare(started));
        },
        close: async () => closing.abort(new ToolError("unavailable", "The tool has been closed.")),
      };
    },
  };
}

async function decide(labeller: Labeller, text: string, context: ToolContext): Promise<Labelled> {
  const { labels } = labeller.report;
  const verdict = await labeller.label(text, context);
  const { label, confidence, decidedBy, isUnusual, doubt } = verdict;
  const status = doubt ? "needs_review" : "accepted";
  const data: Labelled = { label, confidence, status, decidedBy, ...(isUnusual && { isUnusual }) };
  if (!doubt) return data;

  const others = verdict.others ?? labels.map((label) => ({ label, confidence: null }));
  const likeliest = [{ label, confidence }, ...others.filter((other) => other.label !== label)];
  context.hold({
    held: {
      kind: "label",
      data,
      text: shorten(text, MAX_SHOWN_LENGTH),
      likeliest: likeliest.slice(0, MAX_LIKELIEST),
    },
    message: doubt,
    inputSchema: { type: "object", properties: { label: { enum: labels } }, additionalProperties: false },
  });
  return data;
}

function fromLabels({
  labels: given = [],
  maxError,
}: Settings): (options: StartOptions) => Promise<Labeller> {
  const known = new Labels(given);
  const labels = [...new Set(given.flatMap((label) => known.add(label) ?? []))];
  if (labels.length < 2)
    throw invalid(`A classifier needs two different labels or more, and was given ${JSON.stringify(given)}.`);
  const note =
    "No bound on the error is known: with no examples, the chat model chooses each label, and nothing measures how often it is right. Give labelled examples to get one.";
  return async ({ models: { model } }) => ({
    report: { labels, examples: 0, reviewed: 0, maxError, note, byLabel: [], confusions: [] },
    async label(text, { signal, countUsage, minConfidence = DEFAULT_MIN_CONFIDENCE }) {
      const { label, confidence = null } = await ask(model, openQuestion(text, labels), signal, countUsage);
      const isLow = confidence !== null && confidence < minConfidence;
      const doubt = isLow ? tooLow(confidence, minConfidence, "minConfidence") : undefined;
      return { label, confidence, decidedBy: "model", doubt };
    },
  });
}
