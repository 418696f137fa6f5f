import { phraseOf, shapeOf } from "./lessons.js";
import type { MarkedWord, Passage, Run } from "./passage.js";
import type { Slot } from "./slots.js";

const REACH = 4;
const ARTICLES = new Set(["a", "an", "the"]);
const LINKS = new Map(
  Object.entries({
    in: "in at near",
    from: "from between",
    to: "to into and until",
    of: "of",
    for: "for",
    by: "by",
    on: "on",
    with: "with using",
    is: "is are as named called titled",
    last: "last next past top first over",
  }).flatMap(([link, words]) => words.split(" ").map((word) => [word, link] as const)),
);

/** What the words around a run say of its being the slot's value. */
export function contextOf(run: Run, slot: Slot, { words, slots }: Passage): string[] {
  const before = words.slice(Math.max(0, run.first - REACH), run.first).reverse();
  const after = words.slice(run.end, run.end + REACH);
  // A name that lies beyond another number or a comma is that one's.
  const near = (side: MarkedWord[], parts: (word: MarkedWord, index: number) => boolean) => {
    const stop = side.findIndex(parts);
    return stop === -1 ? side : side.slice(0, stop);
  };
  const breaks = (gap = "") => /[,;.?!]\s/.test(gap);
  const sides = {
    before: near(before, ({ sort }, index) => sort === "number" || breaks(words[run.first - index]?.gap)),
    after: near(after, ({ sort, gap, folded }) => sort === "number" || breaks(gap) || folded === "and"),
  };
  const features: string[] = [];
  for (const [side, neighbours] of Object.entries(sides)) {
    const distance = (has: (keyword: string) => boolean) =>
      neighbours.findIndex(({ keyword }) => has(keyword));
    const isRivals = (keyword: string) => slots.some((other) => other !== slot && other.named.has(keyword));
    const isShared = (keyword: string) =>
      slots.some((other) => other !== slot && other.described.has(keyword));
    const distances = {
      named: distance((keyword) => slot.named.has(keyword) && !isRivals(keyword)),
      sharedName: distance((keyword) => slot.named.has(keyword) && isRivals(keyword)),
      described: distance(
        (keyword) => slot.described.has(keyword) && !isRivals(keyword) && !isShared(keyword),
      ),
      sharedDescription: distance((keyword) => slot.described.has(keyword) && isShared(keyword)),
      rival: distance((keyword) => !slot.named.has(keyword) && isRivals(keyword)),
    };
    for (const [what, found] of Object.entries(distances))
      if (found !== -1) features.push(`${what} ${side} ${found < 2 ? found : "far"}`);
  }
  const link = LINKS.get(before.find(({ folded }) => !ARTICLES.has(folded))?.folded ?? "");
  if (link) features.push(`after ${link}`, ...slot.roles.map((role) => `${role} after ${link}`));
  return [...features, ...taught(run, slot, words, slots)];
}

/** How like the values of the tool's examples a run is, and how like theirs its neighbours are. */
function taught(run: Run, { lessons }: Slot, words: MarkedWord[], slots: readonly Slot[]): string[] {
  if (!lessons) return [];
  const inside = words.slice(run.first, run.end);
  const phrase = phraseOf(inside);
  const others = slots.flatMap((slot) => (slot.lessons && slot.lessons !== lessons ? slot.lessons : []));
  const often = (count = 0) =>
    count === 0 ? "never" : count === 1 ? "once" : count * 2 < lessons.uses ? "at times" : "mostly";
  const previous = words[run.first - 1]?.folded ?? "";
  const next = words[run.end]?.folded ?? "";
  const seen = inside.filter(({ folded }) => lessons.words.has(folded)).length;
  const isClosed = lessons.uses >= 2 && lessons.values.size <= 0.6 * lessons.uses;
  const features: Record<string, unknown> = {
    "same value": lessons.values.has(phrase),
    "new value of a closed set": isClosed && !lessons.values.has(phrase),
    "rival's value": !lessons.values.has(phrase) && others.some(({ values }) => values.has(phrase)),
    "all words seen": seen === inside.length,
    "some words seen": seen > 0 && seen < inside.length,
    "rival's word": inside.some(
      ({ folded, sort }) =>
        sort !== "function" && !lessons.words.has(folded) && others.some((other) => other.words.has(folded)),
    ),
    "holds wording": inside.some(({ folded }) => lessons.wording.has(folded) && !lessons.words.has(folded)),
    "leaves own word before": lessons.words.has(previous) && !lessons.wording.has(previous),
    "leaves own word after": lessons.words.has(next) && !lessons.wording.has(next),
    "rival's word before": others.some((other) => other.words.has(previous)),
    "rival's word after": others.some((other) => other.words.has(next)),
    "rival's lead": !lessons.before.has(previous) && others.some((other) => other.before.has(previous)),
    "same pair before": run.first > 1 && lessons.before.has(phraseOf(words.slice(run.first - 2, run.first))),
    [`word before ${often(lessons.before.get(previous))}`]: true,
    [`${next === "" ? "end" : "word"} after ${often(lessons.after.get(next))}`]: true,
    [`shape ${often(lessons.shapes.get(shapeOf(inside)))}`]: true,
    longer: lessons.uses > 0 && inside.length > Math.max(...lessons.lengths),
    shorter: lessons.uses > 0 && inside.length < Math.min(...lessons.lengths),
  };
  return present(features).map((feature) => `example ${feature}`);
}

/** The names of the features that hold. */
export function present(features: Record<string, unknown>): string[] {
  return Object.keys(features).filter((name) => features[name]);
}

/** Whether a value comes in the slot's turn, as values tend to come in the order of their fields. */
export function turnOf(index: number, count: number, slot: Slot, { slots }: Passage): string[] {
  const peers = slots.filter(({ kind }) => kind === slot.kind);
  const required = peers.filter(({ field }) => field.required).length;
  const fit = count === peers.length ? "all" : count === required ? "required" : "uneven";
  const offset = Math.abs(index - peers.indexOf(slot));
  return [`turn ${fit} ${offset < 2 ? offset : "far"}`];
}
