// What the model wrote for one part of a document, as a tree whose every value knows its best place in the text.
import { isDeepStrictEqual } from "node:util";
import { isJsonObject } from "../../../shared/json-schema/json-schema.js";
import { keywordsOf } from "../../../shared/text/words.js";
import type { Choice } from "../../model/model.js";
import type { Answer } from "./ask.js";
import { linesAround, type Span } from "./document.js";
import type { Shape } from "./shape.js";
import { readValue, type Setting, shown, type Value } from "./values.js";

export interface Leaf extends Value {
  kind: "leaf";
  shape: Shape;
  /** The best of its places. */
  span?: Span | undefined;
  /** The model's, from 0 to 1. */
  sureness: number;
  /** The values that parts of the document gave, where they disagree. */
  rivals?: Leaf[];
}

export interface List {
  kind: "list";
  shape: Shape;
  items: Item[];
  /** The model's, of where items and the list end. */
  sureness: number;
}

export interface Item {
  finding: Finding;
  /** The place of its most telling value. */
  anchor?: Span | undefined;
}

export interface Fields {
  kind: "fields";
  shape: Shape;
  fields: Map<string, Finding>;
}

export type Finding = Leaf | List | Fields;

/** A value further than this from the rest of its item may well belong to another. */
const NEAR = 300;
const DISTANT_SUPPORT = 0.5;
const MAX_DEPTH = 16;

export function findingsOf({ output, choices }: Answer, root: Shape, setting: Setting): Finding {
  const build = (written: unknown, shape: Shape, keys: string[]): Finding => {
    const sureness = () => surenessOf(choices, keys);
    const isOpen = shape.kind === "any" && keys.length < MAX_DEPTH;
    if (Array.isArray(written) && (isOpen || shape.kind === "list")) {
      const items = written
        .map((item) => ({ finding: build(item, shape.kind === "list" ? shape.item : shape, keys) }))
        .filter(({ finding }) => leavesOf(finding).some(([, { value, doubt }]) => value !== null || doubt));
      return { kind: "list", shape, items, sureness: sureness() };
    }
    if (isJsonObject(written) && (isOpen || shape.kind === "object")) {
      const shapes =
        shape.kind === "object"
          ? [...shape.fields]
          : Object.keys(written).map((name) => [name, { ...shape, name }] as const);
      const fields = shapes.map(([name, field]): [string, Finding] => [
        name,
        build(Object.hasOwn(written, name) ? written[name] : null, field, [...keys, name]),
      ]);
      return { kind: "fields", shape, fields: new Map(fields) };
    }
    return { kind: "leaf", shape, ...readValue(written, shape, setting), sureness: sureness() };
  };
  const finding = build(output, root, []);
  place(finding, setting.document.text);
  return finding;
}

/** The model's closest call. A product of all its calls would count a long value as a doubtful one. */
function surenessOf(choices: Choice[], keys: string[]): number {
  return choices
    .filter(({ path }) => path.length === 0 || isDeepStrictEqual(path, keys))
    .reduce((least, { share }) => Math.min(least, share), 1);
}

export function childrenOf(finding: Finding): [key: string, child: Finding][] {
  if (finding.kind === "leaf") return [];
  return finding.kind === "fields"
    ? [...finding.fields]
    : finding.items.map((item, index) => [String(index), item.finding]);
}

export function leavesOf(finding: Finding, path: string[] = []): [path: string[], leaf: Leaf][] {
  if (finding.kind === "leaf") return [[path, finding]];
  return childrenOf(finding).flatMap(([key, child]) => leavesOf(child, [...path, key]));
}

/** A list with no items is null, like anything else that the document lacks. */
export function outputOf(finding: Finding): unknown {
  if (finding.kind === "leaf") return finding.value;
  const values = childrenOf(finding).map(([key, child]) => [key, outputOf(child)] as const);
  if (finding.kind === "fields") return Object.fromEntries(values);
  return values.length > 0 ? values.map(([, value]) => value) : null;
}

/** Whether only the model can say where the document shows it. */
export function isJudged({ shape, value }: Leaf): boolean {
  return value !== null && (shape.kind === "choice" || typeof value === "boolean");
}

export const overlaps = (one: Span, other: Span) => one.start < other.end && other.start < one.end;

function bestOf<Option>(options: Option[], score: (option: Option) => number): Option | undefined {
  const scores = options.map(score);
  return options[scores.indexOf(scores.reduce((best, one) => Math.max(best, one), -Infinity))];
}

/** Outside a list, a value's best place is after words like its field's name. Within one, it is beside the rest of its item. */
function place(finding: Finding, text: string, anchor?: Span, taken: Span[] = []): void {
  if (finding.kind === "list") placeItems(finding, text, anchor?.start ?? 0);
  else if (finding.kind === "fields")
    for (const field of finding.fields.values()) place(field, text, anchor, taken);
  else if (!anchor) finding.span = bestOf(finding.places, (span) => labelScore(span, finding.shape, text));
  else {
    const cost = (span: Span) =>
      distance(span, anchor, text) + (taken.some((one) => overlaps(one, span)) ? NEAR / 6 : 0);
    finding.span ??= bestOf(finding.places, (span) => -cost(span));
    const isDistant = !finding.span || distance(finding.span, anchor, text) > 2 * NEAR;
    // What kind of thing an item is, its own words show.
    if (isDistant && isJudged(finding)) finding.span = anchor;
    else if (isDistant) finding.support = DISTANT_SUPPORT;
    if (finding.span) taken.push(finding.span);
  }
}

/** In characters, with more for another line, and most for an earlier one. */
function distance(span: Span, anchor: Span, text: string): number {
  const gap = Math.max(0, span.start - anchor.end, anchor.start - span.end);
  const [from, isBefore] = [Math.min(span.end, anchor.end), span.start < anchor.start];
  const isOnLine = gap <= NEAR && !text.slice(from, from + gap).includes("\n");
  return isOnLine ? gap : gap + NEAR / (isBefore ? 2 : 3);
}

/** From 0 to 1: how well the words before a place, or the line above it, name the field. */
function labelScore(span: Span, { name, description }: Shape, text: string): number {
  const line = linesAround(text, span);
  const above = linesAround(text, { start: Math.max(0, line.start - 1), end: Math.max(0, line.start - 1) });
  const likeness = (label: string, wanted: string) => {
    const [said, words] = [keywordsOf(label), keywordsOf(wanted)];
    const shared = [...words].filter((word) => said.has(word)).length;
    return shared && (shared / words.size) * (0.8 + (0.2 * shared) / said.size);
  };
  const [beside = 0, over = 0] = [
    text.slice(line.start, span.start),
    text.slice(above.start, line.start),
  ].map((label) => Math.max(likeness(label, name), likeness(label, description) / 2));
  return Math.max(beside, over / 3);
}

/** Each item gets a place of its own, so that a row which stands twice is told from one that was written twice. */
function placeItems({ items }: List, text: string, from: number): void {
  const anchors: Span[] = [];
  const seen = new Set<string>();
  for (const item of items) {
    const leaves = leavesOf(item.finding).flatMap(([, leaf]) => (leaf.places.length > 0 ? leaf : []));
    const telling = ({ value, shape }: Leaf) => String(value).length + (shape.kind === "text" ? 10 : 0);
    const free = ({ places }: Leaf) => places.filter((span) => !anchors.some((one) => overlaps(one, span)));
    const value = outputOf(item.finding);
    const isRepeat = seen.has(JSON.stringify(value));
    seen.add(JSON.stringify(value));

    // Rows may share a value that stands once above them all.
    const lead =
      bestOf(isRepeat ? leaves : leaves.filter((leaf) => free(leaf).length > 0), telling) ??
      bestOf(leaves, telling);
    if (!lead) continue;
    const last = anchors.at(-1)?.start ?? from;
    const company = (span: Span) =>
      leaves.reduce((sum, { places }) => {
        const least = places.reduce((near, one) => Math.min(near, distance(one, span, text)), Infinity);
        return sum + (least < NEAR / 3 ? 1 : least < NEAR ? 0.5 : 0);
      }, 0);
    item.anchor = bestOf(free(lead), (span) => company(span) + (span.start >= last ? 0.25 : 0));
    if (item.anchor) anchors.push(item.anchor);
    else if (isRepeat) lead.doubt = `${shown(value)} is listed more often than the document has it.`;
    lead.span = item.anchor ?? lead.places[0];
    place(item.finding, text, lead.span, lead.span && [lead.span]);
  }
}
