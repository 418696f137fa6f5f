import type { Clues } from "../clues.js";
import type { Profile } from "../profile.js";
import { present } from "./context.js";
import { KNOWN_WEIGHTS, optionCandidates, remembered, withKnownValues } from "./known.js";
import { requestKeyOf } from "./lessons.js";
import { listCandidates } from "./lists.js";
import { type Passage, passageOf } from "./passage.js";
import { numberCandidates } from "./quantities.js";
import { type Kind, type Slot, slotsOf } from "./slots.js";
import { textCandidates } from "./spans.js";

/** Bounds the work done on the event loop. Later fields are left to the model alone. */
const MAX_SLOTS = 32;
const NEGATIONS = new Set(["no", "not", "without", "t", "exclude", "excluding", "disable", "off", "false"]);

/** A value that a field may take, with the names of the things that speak for or against it. */
export interface Candidate {
  value: unknown;
  /** A bit for each word of the request that it uses up. */
  words: bigint;
  features: string[];
}

/** The ways to fill one field. */
export interface Ways {
  slot: Slot;
  /** Which weights its features have. */
  scope: string;
  candidates: Candidate[];
  /** The features of giving it some other value, and of leaving it out. */
  other: string[];
  absent: string[];
}

const FINDERS: Record<Kind, (slot: Slot, passage: Passage) => Candidate[]> = {
  text: (slot, passage) => withKnownValues(textCandidates(slot, passage), slot, passage),
  number: numberCandidates,
  boolean: truthCandidates,
  option: optionCandidates,
  texts: listCandidates,
  numbers: listCandidates,
  options: listCandidates,
  other: () => [],
};

export function waysToFill(profile: Profile, clues: Clues): Ways[] {
  const slots = slotsOf(profile).slice(0, MAX_SLOTS);
  const passage = passageOf(clues, profile, slots);
  const request = requestKeyOf(clues.text);
  return slots.map((slot) => {
    const family = /s$/.test(slot.kind) ? "list" : slot.kind;
    const said = saidOf(slot, passage);
    const { lessons } = slot;
    const usage = lessons
      ? `example use ${Math.ceil((4 * lessons.uses) / lessons.examples)} of 4`
      : undefined;
    return {
      slot,
      scope: slot.lessons && family === "text" ? "taught" : family,
      candidates: [...FINDERS[slot.kind](slot, passage), ...remembered(slot, passage)],
      other: [
        "other",
        ...present({ "other, formatted": /format|abbreviat|\bcode\b|symbol/.test(slot.description) }),
      ],
      absent: [
        "absent",
        ...present({
          "given for the same request":
            lessons?.given.has(request) && lessons.given.get(request) === undefined,
        }),
        ...said.map((what) => `absent, ${what}`),
        ...(usage ? [usage] : []),
        ...present({
          "absent, has a default": slot.fallback !== undefined || slot.description.includes("default"),
          "absent, none required": slots.every(({ field }) => !field.required),
        }),
      ],
    };
  });
}

/** The weights that add up to a feature's. Examples tell so much that text's other signs count differently beside them. */
export function weightNamesOf(feature: string, scope: string): string[] {
  if (Object.hasOwn(KNOWN_WEIGHTS, feature) || feature.startsWith("example ")) return [feature];
  return scope === "taught" ? [`text: ${feature}`, `taught: ${feature}`] : [`${scope}: ${feature}`];
}

/** How much of a field's name and description the request repeats, leaving out what any request would. */
function saidOf({ named, described }: Slot, { keywords, wording }: Passage): string[] {
  const count = (own: Set<string>) =>
    [...own].filter((keyword) => keywords.has(keyword) && !wording.has(keyword)).length;
  const isAllSaid = named.size > 0 && [...named].every((keyword) => keywords.has(keyword));
  return present({
    "name said": isAllSaid,
    "name partly said": count(named) > 0,
    "description touched": count(described) > 0,
    "description said": count(described) > 1,
  });
}

function truthCandidates(slot: Slot, passage: Passage): Candidate[] {
  const { words } = passage;
  const at = words.findLastIndex(({ keyword }) => slot.named.has(keyword));
  const isDenied =
    at !== -1 && words.slice(Math.max(0, at - 4), at + 3).some(({ folded }) => NEGATIONS.has(folded));
  const signs = [...saidOf(slot, passage), ...present({ denied: isDenied })];
  return [true, false].map((value) => ({
    value,
    words: 0n,
    features: [
      `${value}`,
      ...signs.map((sign) => `${value}, ${sign}`),
      ...present({ "the default": value === slot.fallback }),
    ],
  }));
}
