import { z } from "zod";
import type { RunRequest } from "../../src/index.js";
import type { Extracted } from "../../src/shared/run/extracted.js";
import type { Job } from "../../src/shared/run/job.js";
import type { Labelled } from "../../src/shared/run/labelled.js";
import { tool } from "../../src/worker/index.js";
import type { Site } from "./site.js";

const LABELS = ["billing", "delivery", "other"];

/** Stands in for a classifier where a test is about review. It is sure only of a text that names a label. */
export function guessingClassifier(calls: string[] = [], furtherLabels: string[] = []) {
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
        properties: { label: { enum: [...LABELS, ...furtherLabels] } },
        additionalProperties: false,
      };
      hold({ held: { kind: "label", data, text, likeliest }, message: "It is not sure.", inputSchema });
      return data;
    },
  });
}

const nullable = (schema: object) => ({ anyOf: [schema, { type: "null" }] });
const ITEM = {
  type: "object",
  properties: { name: { type: "string" }, quantity: { type: "integer" }, price: { type: "number" } },
  required: ["name", "price"],
};
const INVOICE = {
  type: "object",
  properties: {
    company: { type: ["string", "null"] },
    date: nullable({ type: "string", format: "date" }),
    paid: { type: ["boolean", "null"] },
    items: nullable({ type: "array", items: ITEM }),
    total: { type: ["number", "null"] },
  },
  additionalProperties: false,
};

/** Stands in for an extractor where a test is about review. It finds one invoice in any file, and doubts its date and its total. */
export function doubtingExtractor() {
  return tool({
    name: "extractor",
    description: "Extracts fields",
    effect: "read",
    inputSchema: z.object({}),
    async execute(_input, { hold, attachments }) {
      const [file] = (await attachments?.()) ?? [];
      const terms = Array.from(
        { length: 60 },
        (_, index) => `Term ${index + 1}: goods stay ours until paid for.`,
      );
      const pages = [
        {
          page: 1,
          text: ["<b>Alder & Sons</b>", "Issued 03/04/2025", "2 Bolt 19.00", "1 Nut 9.00", ...terms].join(
            "\n",
          ),
        },
        { page: 2, text: "Amount due 47.00\nThank you" },
      ];
      const items = [
        { name: "Bolt", quantity: 2, price: 19 },
        { name: "Nut", quantity: 1, price: 9 },
      ];
      const data: Extracted = {
        status: "needs_review",
        output: { company: "Alder & Sons", date: "2025-03-04", paid: null, items, total: 74 },
        confidence: 0.3,
        evidence: {
          company: { quote: "<b>Alder & Sons</b>", page: 1 },
          date: { quote: "03/04/2025", page: 1 },
          "items.0": { quote: "2 Bolt 19.00", page: 1 },
          "items.0.price": { quote: "19.00", page: 1 },
          "items.1.price": { quote: "9.00", page: 1 },
          total: { quote: "Amount due 47.00", page: 2 },
        },
        doubts: { date: "It may be 3 April or 4 March.", total: "The document does not have this value." },
      };
      const held = { kind: "extraction" as const, data, file: file?.name ?? "", pages };
      hold({ held, message: "Two fields are doubtful.", inputSchema: INVOICE });
      return data;
    },
  });
}

export const toLabel = (text: string): RunRequest => ({ call: { tool: "classifier", input: { text } } });
export const toExtract = (name: string, bytes = Buffer.from("An invoice")): RunRequest => ({
  call: { tool: "extractor", input: {} },
  attachments: [{ name, data: bytes.toString("base64") }],
});

/** A job whose id is its name. Resolves with its runs once a worker has been through them. */
export async function makeJob({ client }: Site, name: string, requests: RunRequest[], tenant = "default") {
  const kind: Job["kind"] = requests[0]?.attachments ? "extract" : "label";
  await client.jobs.put({
    id: name,
    kind,
    name,
    tenant,
    createdAt: new Date().toISOString(),
    host: "elsewhere",
    path: `/out/${name}`,
  });
  const runs = await client.enqueueMany(
    requests.map((request) => ({ tenant, ...request })),
    { job: name },
  );
  return Promise.all(runs.map(({ id }) => client.wait(id)));
}
