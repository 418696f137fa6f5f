import { keywordsOf } from "../../../shared/text/words.js";
import { overlaps, type Place } from "../clues.js";
import { bitsOf, type ParsedRequest } from "./passage.js";
import { requestKeyOf, type Slot } from "./slots.js";
import { contextOf, present, spanAt, spanFeatures } from "./spans.js";
import type { FieldValue } from "./values.js";

const MAX_COMPARED_OPTIONS = 100;

/** Set by hand, in nats, because what a database's values are worth is a promise of errand's and no finding. */
export const KNOWN_WEIGHTS: Record<string, number> = {
  "known value": 7,
  "relative of a known value": 7,
  // An album may be called "Track", and still "track" is how any request for tracks is worded.
  "known value that is wording": 1,
  // A question about New Mexico is not one about Mexico.
  "longer name than a known value": 9,
  "stands for a known value": -6,
  "another field's known value": -4,
  "what examples assume": 5,
  "given for the same words": 7,
  "given for the same request": 12,
};

/** The known values that a request mentions, and the spans that touch those mentions, weighed again. */
export function withKnownValues(spans: FieldValue[], slot: Slot, passage: ParsedRequest): FieldValue[] {
  const { clues, slots, words } = passage;
  const mentionsOf = ({ field }: Slot) => field.known.flatMap(clues.mentions);
  const bitsAt = (places: Place[]) =>
    places.reduce((bits, place) => bits | bitsOf(passage.rangeAt(place)), 0n);
  const own = mentionsOf(slot);
  const isWording = (place: Place) => {
    const { first, end } = passage.rangeAt(place);
    return words
      .slice(first, end)
      .every(({ keyword, sort }) => sort === "function" || passage.wording.has(keyword));
  };
  const telling = own.filter((mention) => !isWording(mention));
  const [told, relatives] = [bitsAt(telling), bitsAt(own.filter(({ same }) => !same))];
  const rivals = bitsAt(slots.flatMap((other) => (other === slot ? [] : mentionsOf(other)))) & ~told;
  const novel = bitsAt(clues.novelties) & ~told;
  const longer = clues.names
    .filter(
      (name) =>
        telling.some((mention) => overlaps(mention, name)) &&
        bitsAt([name]) & novel &&
        !(bitsAt([name]) & rivals),
    )
    .map(clues.textAt);

  const reweighed = spans.map((span) => ({
    ...span,
    features: [
      ...span.features,
      ...present({
        "longer name than a known value": longer.includes(String(span.value)),
        "stands for a known value": span.words & relatives,
        "another field's known value": span.words & rivals,
      }),
    ],
  }));
  const mentioned = own.flatMap((mention) => {
    const span = spanAt(mention, passage);
    if (!span) return [];
    const isDoubtful = isWording(mention) || clues.isOutdone(mention);
    const features = [
      ...spanFeatures(span, slot, passage),
      isDoubtful ? "known value that is wording" : mention.same ? "known value" : "relative of a known value",
    ];
    // Copying is what a model does best. `respell` puts the known spelling back.
    return [mention.value, ...(mention.same ? [span.text] : [])].map((value) => ({
      value,
      words: bitsOf(span),
      features,
    }));
  });
  return [...reweighed, ...mentioned, ...assumed(slot, own.length)];
}

function assumed({ field }: Slot, mentions: number): FieldValue[] {
  const isAssumed = field.known.length > 0 && mentions === 0 && field.unspoken !== undefined;
  return isAssumed ? [{ value: field.unspoken, words: 0n, features: ["what examples assume"] }] : [];
}

/** What examples, a reviewer's corrections among them, gave a request like this one. */
export function remembered(
  { fromExamples, kind }: Slot,
  { clues, keywords, wording }: ParsedRequest,
): FieldValue[] {
  const given = fromExamples?.given.get(requestKeyOf(clues.text));
  if (given !== undefined) return [{ value: given, words: 0n, features: ["given for the same request"] }];
  if (!fromExamples || kind === "other") return [];
  return fromExamples.inferred.flatMap(({ value, cues }) => {
    const telling = cues.filter((cue) => !wording.has(cue));
    const isCued = telling.length > 0 && telling.every((cue) => keywords.has(cue));
    return isCued ? { value, words: 0n, features: ["given for the same words"] } : [];
  });
}

/** The values of an `enum`, by how much of each the request says. */
export function optionValues(slot: Slot, passage: ParsedRequest): FieldValue[] {
  const { clues, keywords } = passage;
  const placed = [
    ...slot.field.known.flatMap(clues.mentions),
    ...clues.numbers.flatMap((number) =>
      slot.options.flatMap((value) =>
        String(value) === String(number.value) ? { ...number, value, same: true } : [],
      ),
    ),
  ];
  const mentioned = placed.map(({ value, same, ...place }) => {
    const run = passage.rangeAt(place);
    const isWording = passage.words
      .slice(run.first, run.end)
      .every(({ keyword }) => passage.wording.has(keyword));
    const features = [
      same ? "said" : "relative said",
      ...present({ "is wording": isWording }),
      ...contextOf(run, slot, passage),
    ];
    return { value, words: bitsOf(run), features };
  });
  const compared = slot.options.slice(0, MAX_COMPARED_OPTIONS).flatMap((value) => {
    const own = [...keywordsOf(String(value))];
    const isSaid = (keyword: string) =>
      keywords.has(keyword) ||
      (keyword.length > 4 && [...keywords].some((word) => word.startsWith(keyword.slice(0, 5))));
    const shared = own.filter(isSaid).length;
    const features = present({
      "all words said": shared > 0 && shared === own.length,
      "some words said": shared > 0 && shared < own.length,
      "the default": value === slot.fallback,
    });
    return features.length > 0 && !placed.some((each) => each.value === value)
      ? { value, words: 0n, features }
      : [];
  });
  return [...mentioned, ...compared, ...assumed(slot, placed.length)];
}
