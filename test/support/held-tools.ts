import { z } from "zod";
import type { Labelled } from "../../src/shared/run/labelled.js";
import { tool } from "../../src/worker/index.js";

const LABELS = ["billing", "delivery", "other"];

/** Stands in for a classifier where a test is about review. It is sure only of a text that names a label. */
export function guessingClassifier(calls: string[] = []) {
  return tool({
    name: "classifier",
    description: "Labels a text",
    effect: "read",
    inputSchema: z.object({ text: z.string() }),
    report: () => ({ labels: LABELS, examples: 0, reviewed: 0, maxError: 0.05, byLabel: [], confusions: [] }),
    execute({ text }, { hold }) {
      calls.push(text);
      const named = LABELS.find((label) => text.includes(label));
      if (named) return { label: named, confidence: 0.99, status: "accepted", decidedBy: "classifier" };
      const data: Labelled = {
        label: "other",
        confidence: 0.4,
        status: "needs_review",
        decidedBy: "classifier",
      };
      const likeliest = LABELS.toReversed().map((label, place) => ({ label, confidence: 0.4 - place / 10 }));
      const inputSchema = {
        type: "object",
        properties: { label: { enum: LABELS } },
        additionalProperties: false,
      };
      hold({ held: { kind: "label", data, text, likeliest }, message: "It is not sure.", inputSchema });
      return data;
    },
  });
}
