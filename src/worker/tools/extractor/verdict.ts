// How sure an extraction is, field by field, and why a person should look at it.
import type { z } from "zod";
import type { Extracted } from "../../../shared/run/extracted.js";
import { type Document, evidenceAt, linesAround, type Span } from "./document.js";
import type { Extract } from "./extract.js";
import { childrenOf, type Finding, type Leaf, type List, leavesOf, outputOf, overlaps } from "./findings.js";
import { aptnessOf } from "./names.js";
import { shown } from "./values.js";

export interface Verdict {
  data: Extracted;
  fieldConfidence: Record<string, number>;
  warnings: string[];
}

const MAX_DOUBTS_OF_FIELD = 3;
const MAX_ROW_LENGTH = 300;
/** What OCR reports of a page that it reads without fault. */
const CLEAN_SCAN = 0.9;

/** A field is as sure as its least sure value, and a document as its least sure field. One that fails a check has 0. */
export async function verdictOn(
  { finding, unread }: Extract,
  document: Document,
  schema: z.ZodType,
  minConfidence: number,
): Promise<Verdict> {
  const output = outputOf(finding) as Extracted["output"];
  const leaves = leavesOf(finding);
  const faults = [
    ...faultsOf(leaves),
    ...missedRows(finding, document),
    ...(await misfitsOf(finding, schema)),
  ];
  const isBlank = leaves.every(([, { value }]) => value === null);
  const general = [
    ...unread,
    ...faults.flatMap(([[field], fault]) =>
      field !== undefined && Object.hasOwn(output, field) ? [] : fault,
    ),
    ...(isBlank && faults.length === 0 ? ["None of the fields was found."] : []),
  ];

  const fieldConfidence = new Map<string, number>();
  const doubts = new Map<string, string>();
  for (const [name, field] of childrenOf(finding)) {
    const own = faults.filter(([[first]]) => first === name);
    const said = [
      ...own.map(([path, fault]) => (path.length > 1 ? `${path.join(".")}: ${fault}` : fault)),
      ...general,
    ];
    const confidence = said.length > 0 ? 0 : Math.floor(confidenceOf(field, document) * 1000) / 1000;
    fieldConfidence.set(name, confidence);
    if (said.length > 0) doubts.set(name, said.slice(0, MAX_DOUBTS_OF_FIELD).join(" "));
    else if (confidence < minConfidence)
      doubts.set(name, `Its confidence is ${confidence}, and minConfidence is ${minConfidence}.`);
  }

  const evidence = new Map<string, Extracted["evidence"][string]>();
  for (const [path, { span, value }] of leaves) {
    if (!span || value === null) continue;
    for (const key of [path[0] ?? "", path.join(".")])
      if (!evidence.has(key)) evidence.set(key, evidenceAt(document, span));
  }
  return {
    data: {
      status: doubts.size > 0 ? "needs_review" : "accepted",
      output,
      confidence: Math.min(...fieldConfidence.values()),
      evidence: Object.fromEntries(evidence),
      ...(doubts.size > 0 && { doubts: Object.fromEntries(doubts) }),
    },
    fieldConfidence: Object.fromEntries(fieldConfidence),
    warnings: [...new Set(leaves.flatMap(([, { warning }]) => warning ?? []))],
  };
}

function confidenceOf(finding: Finding, document: Document): number {
  if (finding.kind === "leaf") return confidenceOfValue(finding, document);
  const own = finding.kind === "list" ? finding.sureness : 1;
  return childrenOf(finding).reduce(
    (least, [, child]) => Math.min(least, confidenceOf(child, document)),
    own,
  );
}

function confidenceOfValue(leaf: Leaf, document: Document): number {
  const { sureness, support = 1, span, shape, value } = leaf;
  if (!span || value === null) return sureness;
  const { text, ocr } = document;
  const isScanned = ocr?.pages.includes(evidenceAt(document, span).page);
  const legibility = ocr && isScanned ? Math.min(1, ocr.confidence / CLEAN_SCAN) : 1;
  const aptness = shape.kind === "text" ? aptnessOf(span, shape, text) : 1;
  return sureness ** weightOfDoubt(leaf, text.slice(span.start, span.end)) * support * legibility * aptness;
}

/** How much of a model's doubt is about which value to give. The rest is about how to spell it, which code has checked. */
function weightOfDoubt({ shape, value, isUnrivalled }: Leaf, written: string): number {
  if (isUnrivalled) return 1 / 6;
  if (shape.kind === "date" || (typeof value === "number" && shape.kind !== "choice")) return 1 / 3;
  return shape.kind === "text" && written.includes("\n") ? 1 / 2 : 1;
}

type Fault = [path: string[], message: string];

function faultsOf(leaves: [string[], Leaf][]): Fault[] {
  return leaves.flatMap(([path, { doubt, value, span }]): Fault[] => {
    if (doubt) return [[path, doubt]];
    return value === null || span ? [] : [[path, `Nothing in the document supports ${shown(value)}.`]];
  });
}

function missedRows(root: Finding, document: Document): Fault[] {
  const quoted = leavesOf(root).flatMap(([, { span }]) => span ?? []);
  const within = (finding: Finding, path: string[]): Fault[] => {
    if (finding.kind !== "list")
      return childrenOf(finding).flatMap(([key, child]) => within(child, [...path, key]));
    const missed = missedRow(finding, document, quoted);
    return missed ? [[path, missed]] : [];
  };
  return within(root, []);
}

/** Looks for a line that ends in the same columns of numbers as all the list's rows do, and gave no value. */
function missedRow({ items }: List, document: Document, quoted: Span[]): string | undefined {
  const { text } = document;
  const columnsOf = (line: string) => {
    const numbers = line.match(/(?<![\p{L}\d.,/-])\d+(?:[.,]\d+)*(?![\p{L}\d/-]|[.,]\d| ?%)/gu) ?? [];
    return numbers.slice(-3).map((number) => (/[.,]\d\d$/.test(number) ? "amount" : "count"));
  };
  const rows = items.flatMap(({ anchor }) => (anchor ? linesAround(text, anchor, MAX_ROW_LENGTH) : []));
  const forms = rows.map(({ start, end }) => columnsOf(text.slice(start, end)));
  const width = forms.reduce((least, { length }) => Math.min(least, length), 3);
  const [form, ...others] = new Set(forms.map((columns) => String(columns.slice(-width))));
  if (width < 2 || !form?.includes("amount") || others.length > 0) return undefined;
  for (const { 0: line, index } of text.matchAll(/.+/g)) {
    const span = { start: index, end: index + line.length };
    if (line.length > MAX_ROW_LENGTH || String(columnsOf(line).slice(-width)) !== form) continue;
    if (!quoted.some((one) => overlaps(one, span)))
      return `The list may lack the row ${shown(line.trim())}, on page ${evidenceAt(document, span).page}.`;
  }
  return undefined;
}

/** What the caller's own schema says, once the nulls that it does not take are left out. */
async function misfitsOf(finding: Finding, schema: z.ZodType): Promise<Fault[]> {
  const given = (part: Finding): unknown => {
    if (part.kind === "leaf") return part.value;
    const children = childrenOf(part).map(
      ([key, child]) => [key, given(child), child.shape.isNullable] as const,
    );
    if (part.kind === "list") return children.length > 0 ? children.map(([, value]) => value) : null;
    const kept = children.filter(([, value, isNullable]) => value !== null || isNullable);
    const isBlank = part !== finding && kept.every(([, value]) => value === null);
    return isBlank ? null : Object.fromEntries(kept.map(([key, value]) => [key, value]));
  };
  const { error } = await schema.safeParseAsync(given(finding));
  return (error?.issues ?? []).map(({ path, message }): Fault => {
    const [, missing] = /^must have required property '(.*)'$/s.exec(message) ?? [];
    if (missing !== undefined) return [[...path.map(String), missing], "It is required, and was not found."];
    return [path.map(String), `It does not fit the schema: it ${message}.`];
  });
}
