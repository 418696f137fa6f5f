import type { Figure } from "../calls/report/figure.js";

/** errand is changed with the `tuning` cases in view. Only figures of the `held-out` ones are reported. */
export const SHARES = ["held-out", "tuning"] as const;
export type Share = (typeof SHARES)[number];

export interface Options {
  data: string;
  model: string;
  embedder: string;
  threads: number;
  peer: string;
  /** How many requests llama-server works on at once. */
  slots: number;
  share: Share;
  limit?: number;
  /** The folder of replies and results. */
  cache: string;
  /** Asks the model again for what the cache has, as a timing needs. */
  fresh?: boolean;
  /** A technique of errand's to turn off. */
  without?: string;
}

/** How one case went. */
export interface Mark {
  id: string;
  /** The kind of case, where a set has several. */
  group?: string;
  isRight: boolean;
  confidence?: number | undefined;
  /** What was asked and answered, for whoever reads the wrong ones. */
  detail: unknown;
}

export interface Row {
  title: string;
  figure: Figure;
}

/** One set, as errand answers it through the queue and as the same model does when it is asked the plain way. */
export interface Comparison<Case, Marked extends Mark = Mark> {
  title: string;
  cases(options: Options): Case[];
  /** Each gives a mark to `report` as soon as it has it, and wraps the part that is to be timed in `timed`. */
  errand(cases: Case[], pass: Pass<Marked>): Promise<void>;
  plain(cases: Case[], pass: Pass<Marked>): Promise<void>;
  figures(marks: Marked[]): Row[];
}

export interface Tokens {
  /** Of prompts, without what was cached. */
  read: number;
  /** Of replies, as dictated by a grammar. They cost as much as those that are read. */
  forced: number;
  sampled: number;
}

export interface Pass<Marked extends Mark = Mark> {
  options: Options;
  report(mark: Marked): void;
  timed(work: () => Promise<unknown>): Promise<void>;
  /** Adds what the model evaluated. Only what is on the clock counts. */
  count(tokens: Tokens): void;
  /** Says that a reply came from the cache, so that the pass has no time of its own. */
  onCached(): void;
}

/** Every second item, from the first for tuning and from the second otherwise. */
export function shareOf<Item>(items: Item[], share: Share): Item[] {
  return items.filter((_, index) => index % 2 === Number(share === "held-out"));
}
