import { useMemo, useState } from "preact/hooks";
import type { Options } from "../pages/ask-options.js";
import { TabStore } from "../tab-store.js";

/** What has been typed and chosen at one address, and not yet asked. */
export interface Unsent {
  text: string;
  /** Absent until the reader sets one. */
  options?: Options;
  pool?: string | undefined;
}

/** It lasts as long as the tab, and stays out of the address since a variable may be private. */
export function useUnsent(address: string) {
  const store = useMemo(() => new TabStore<Unsent>("errand.ask "), []);
  const [, redraw] = useState({});
  const read = () => store.get(address) ?? { text: "" };
  const keepAt = (place: string, unsent: Unsent) => {
    store.set(place, unsent);
    redraw({});
  };
  return {
    unsent: read(),
    keepAt,
    change: (next: (last: Unsent) => Unsent) => keepAt(address, next(read())),
  };
}
