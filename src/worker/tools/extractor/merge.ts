// Joins what was found in a later part of a document to what was found before it.
import { isDeepStrictEqual } from "node:util";
import { type Word, wordsOf } from "../../../shared/text/words.js";
import { type Document, evidenceAt, linesAround } from "./document.js";
import { type Finding, type Item, type Leaf, type List, leavesOf, outputOf, overlaps } from "./findings.js";
import { fold } from "./passage.js";
import { shown } from "./values.js";

const MAX_NAMED = 4;
const MAX_ITEM_LENGTH = 1000;
const MIN_WORDS_OF_SENTENCE = 4;

export function merge(earlier: Finding, later: Finding, document: Document): Finding {
  if (earlier.kind === "leaf" && later.kind === "leaf") return mergeLeaves(earlier, later, document);
  if (earlier.kind === "list" && later.kind === "list") return mergeLists(earlier, later, document);
  if (earlier.kind === "fields" && later.kind === "fields") {
    const fields = new Map(earlier.fields);
    for (const [name, field] of later.fields) {
      const before = fields.get(name);
      fields.set(name, before ? merge(before, field, document) : field);
    }
    return { ...earlier, fields };
  }
  // One of the parts gave null for a list or an object, or the schema leaves its kind open.
  const [kept, lost] = outputOf(earlier) === null ? [later, earlier] : [earlier, later];
  const [[, leaf] = []] = leavesOf(kept);
  if (leaf && supportedIn(lost) > 0)
    leaf.doubt ??= `Another part of the document gives ${shown(outputOf(lost))}.`;
  return kept;
}

const supportedIn = (finding: Finding) => leavesOf(finding).filter(([, { span }]) => span).length;

function rankOf({ value, span, doubt }: Leaf): number {
  if (span) return doubt ? 3 : 4;
  return value !== null ? 2 : doubt ? 1 : 0;
}

function mergeLeaves(earlier: Leaf, later: Leaf, document: Document): Leaf {
  if (rankOf(earlier) + rankOf(later) === 0) return later.sureness < earlier.sureness ? later : earlier;
  const isLaterBetter = (rankOf(later) - rankOf(earlier) || later.sureness - earlier.sureness) > 0;
  const [kept, lost] = isLaterBetter ? [later, earlier] : [earlier, later];
  if (!kept.span || !lost.span) return kept;
  const rivals = [...(earlier.rivals ?? [earlier]), ...(later.rivals ?? [later])].filter(
    (one, index, all) => all.findIndex((other) => agree(one.value, other.value)) === index,
  );
  if (rivals.length === 1)
    return String(lost.value).length > String(kept.value).length && !lost.doubt ? lost : kept;
  const named = rivals
    .slice(0, MAX_NAMED)
    .map(({ value, span }) => `${shown(value)} on page ${span && evidenceAt(document, span).page}`);
  return { ...kept, rivals, doubt: `Parts of the document disagree: ${named.join(", and ")}.` };
}

/** A name agrees with a longer form of it, as "Acme" does with "Acme Ltd" and "A. Byron" with "Ada Byron". */
function agree(one: unknown, other: unknown): boolean {
  if (typeof one !== "string" || typeof other !== "string") return isDeepStrictEqual(one, other);
  if (/\d/.test(one + other) || !fold(one))
    return one.toLowerCase().replace(/\s/g, "") === other.toLowerCase().replace(/\s/g, "");
  const [left, right] = [wordsOf(one), wordsOf(other)];
  const isAlike = ({ folded }: Word, index: number) => {
    const twin = right[index]?.folded ?? folded;
    const isInitial =
      index === 0 && left.length > 1 && right.length > 1 && Math.min(folded.length, twin.length) === 1;
    return isInitial ? folded[0] === twin[0] : folded === twin;
  };
  return fold(one) === fold(other) || (right.length > 0 && left.every(isAlike));
}

function mergeLists(earlier: List, later: List, { text }: Document): List {
  const items = [...earlier.items];
  const isSet = earlier.shape.schema.uniqueItems === true;
  const matched = new Set<number>();
  for (const item of later.items) {
    const isMention = isSet || isMentionedInPassing(item, text);
    const index = earlier.items.findIndex(
      (other, at) =>
        (!matched.has(at) && isAtSamePlace(item, other)) ||
        ((isMention || !item.anchor) && isSame(item, other)),
    );
    const twin = items[index];
    matched.add(index);
    // A part may end in the middle of an item.
    if (!twin) items.push(item);
    else if (supportedIn(item.finding) > supportedIn(twin.finding)) items[index] = item;
  }
  return { ...earlier, items, sureness: Math.min(earlier.sureness, later.sureness) };
}

function isAtSamePlace(one: Item, other: Item): boolean {
  if (!one.anchor || !other.anchor || Math.abs(one.anchor.start - other.anchor.start) > MAX_ITEM_LENGTH)
    return false;
  const spansOf = ({ finding }: Item) => leavesOf(finding).map(([, { span }]) => span?.start);
  return overlaps(one.anchor, other.anchor) || isDeepStrictEqual(spansOf(one), spansOf(other));
}

function isSame(one: Item, other: Item): boolean {
  const [left, right] = [leavesOf(one.finding), leavesOf(other.finding)];
  const bare = (value: unknown) => (typeof value === "string" && fold(value)) || value;
  return (
    left.length === right.length &&
    left.every(([, { value }], index) => bare(value) === bare(right[index]?.[1].value))
  );
}

/** A name in a sentence is the same thing each time that it comes up. A row with the same words as another is one more row. */
function isMentionedInPassing({ finding, anchor }: Item, text: string): boolean {
  const isWords = leavesOf(finding).every(
    ([, { value, shape }]) => typeof value !== "number" && shape.kind !== "date",
  );
  if (!anchor || !isWords) return false;
  const line = linesAround(text, anchor);
  const rest = text.slice(line.start, anchor.start) + text.slice(anchor.end, line.end);
  return (rest.match(/\p{Ll}{2,}/gu)?.length ?? 0) >= MIN_WORDS_OF_SENTENCE;
}
