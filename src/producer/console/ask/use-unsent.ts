import { useMemo, useState } from "preact/hooks";
import type { Options } from "../pages/ask-options.js";

/** What has been typed and chosen at one address, and not yet asked. */
export interface Unsent {
  text: string;
  /** Absent until the reader sets one. */
  options?: Options;
  pool?: string | undefined;
}

const nameOf = (address: string) => `errand.ask ${address}`;

/** It lasts as long as the tab, and stays out of the address since a variable may be private. */
export function keepUnsent(address: string, unsent: Unsent): void {
  try {
    sessionStorage.setItem(nameOf(address), JSON.stringify(unsent));
  } catch {
    // A question that is too long to keep can still be asked, and no older one may come back in its place.
    sessionStorage.removeItem(nameOf(address));
  }
}

export function useUnsent(address: string) {
  const latest = useMemo<{ unsent: Unsent }>(
    () => ({ unsent: { text: "", ...JSON.parse(sessionStorage.getItem(nameOf(address)) ?? "{}") } }),
    [address],
  );
  const [, setChanges] = useState(0);
  const change = (next: (unsent: Unsent) => Unsent) => {
    latest.unsent = next(latest.unsent);
    keepUnsent(address, latest.unsent);
    setChanges((count) => count + 1);
  };
  return [latest.unsent, change] as const;
}
