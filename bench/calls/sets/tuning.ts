import type { BfclCase, BfclCategory } from "./bfcl.js";
import type { SnipsCase } from "./snips.js";

/** errand's weights are fitted on `tuning` and never on `untuned`. Both keep the order of the set. */
export interface Split<Item> {
  tuning: Item[];
  untuned: Item[];
}

const SNIPS_TUNING_PER_INTENT = 100;

const IS_BFCL_TUNING: Record<BfclCategory, (index: number) => boolean> = {
  simple_python: (index) => index % 2 === 0,
  irrelevance: (index) => index % 2 === 0,
  live_simple: () => true,
  live_multiple: () => true,
  multiple: () => false,
  parallel: () => false,
};

/** Takes all of a category, as `loadBfcl` returns it. */
export function splitBfcl(category: BfclCategory, cases: BfclCase[]): Split<BfclCase> {
  return split(cases, (_, index) => IS_BFCL_TUNING[category](index));
}

/** Takes all cases, as `loadSnips` returns them. The last 100 requests of each intent are for tuning. */
export function splitSnips(cases: SnipsCase[]): Split<SnipsCase> {
  const intents = [...new Set(cases.map(({ gold }) => gold.tool))];
  const tuning = new Set(
    intents.flatMap((intent) =>
      cases.filter(({ gold }) => gold.tool === intent).slice(-SNIPS_TUNING_PER_INTENT),
    ),
  );
  return split(cases, (each) => tuning.has(each));
}

function split<Item>(items: Item[], isTuning: (item: Item, index: number) => boolean): Split<Item> {
  return {
    tuning: items.filter(isTuning),
    untuned: items.filter((item, index) => !isTuning(item, index)),
  };
}
