import { overlaps, type Place } from "../clues.js";
import { contextOf, turnOf } from "./context.js";
import { bitsOf, type Passage } from "./passage.js";
import type { Slot } from "./slots.js";
import type { Candidate } from "./values.js";

const MAX_ITEMS = 200;

type Item = Place & { value: unknown };

/** Each list of the request, and all of its items together. */
export function listCandidates(slot: Slot, passage: Passage): Candidate[] {
  return Object.entries(itemsFor(slot, passage)).flatMap(([sort, unsorted]) => {
    const items = unsorted.toSorted((left, right) => left.start - right.start).slice(0, MAX_ITEMS);
    const lists = listsOf(items, passage);
    const long = lists.filter((list) => list.length > 1);
    return [...lists, ...(lists.length > 1 ? [items] : [])].map((list) => {
      const whole = { start: list[0]?.start ?? 0, end: list.at(-1)?.end ?? 0 };
      const length = list === items ? "all" : Math.min(list.length, 3);
      return {
        value: list.map(({ value }) => value),
        words: list.reduce((bits, item) => bits | bitsOf(passage.runAt(item)), 0n),
        features: [
          `${length} ${sort}`,
          ...contextOf(passage.runAt(whole), slot, passage),
          ...(long.includes(list) ? turnOf(long.indexOf(list), long.length, slot, passage) : []),
          ...(/[[(]['"]?$/.test(passage.clues.text.slice(0, whole.start)) ? ["in brackets"] : []),
        ],
      };
    });
  });
}

function itemsFor({ kind, field }: Slot, { clues, words, placeOf }: Passage): Record<string, Item[]> {
  if (kind === "numbers") return { numbers: clues.numbers };
  const mentions = field.known
    .flatMap(clues.mentions)
    .filter(
      (mention, index, all) =>
        all.findIndex((other) => overlaps(other, mention) || other.value === mention.value) === index,
    );
  if (kind === "options") return { mentions };
  const phrases: Place[] = [];
  for (const [index, { sort, gap, end }] of words.entries()) {
    if (sort !== "novel" || index === 0) continue;
    const open = phrases.at(-1);
    if (open && open.end === words[index - 1]?.end && /^[ -]$/.test(gap)) open.end = end;
    else phrases.push(placeOf({ first: index, end: index + 1 }));
  }
  const written = (places: Place[]) => places.map((place) => ({ ...place, value: clues.textAt(place) }));
  return { mentions, names: written(clues.names), phrases: written(phrases) };
}

/** Items that follow each other with only a comma or an "and" between, and perhaps a unit. */
export function listsOf<Listed extends Place>(items: readonly Listed[], { clues }: Passage): Listed[][] {
  const lists: Listed[][] = [];
  for (const item of items) {
    const list = lists.at(-1);
    const gap = clues.textAt({ start: list?.at(-1)?.end ?? 0, end: item.start });
    if (list && /^(?:['"’”%°]| ?\p{L}{1,8})?(?:, ?|,? (?:and|or|to|&) )(?:\p{L} ?= ?)?['"‘“$]?$/u.test(gap))
      list.push(item);
    else lists.push([item]);
  }
  return lists;
}
