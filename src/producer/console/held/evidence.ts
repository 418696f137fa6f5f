import type { Extracted } from "../../../shared/run/extracted.js";

/** A stretch of a page, with the fields whose evidence covers it. */
export interface Stretch {
  text: string;
  paths: string[];
}

/** A page's whole text, cut wherever a quote starts or ends, since quotes may overlap. */
export function stretchesOf(
  { page, text }: { page: number; text: string },
  evidence: Extracted["evidence"],
): Stretch[] {
  const spans = Object.entries(evidence).flatMap(([path, found]) => {
    const start = found.page === page && found.quote ? placeOf(found.quote, text) : -1;
    return start < 0 ? [] : [{ path, start, end: start + found.quote.length }];
  });
  const cuts = [...new Set([0, text.length, ...spans.flatMap(({ start, end }) => [start, end])])].sort(
    (left, right) => left - right,
  );
  return cuts.slice(0, -1).map((cut, index) => ({
    text: text.slice(cut, cuts[index + 1]),
    paths: spans.filter(({ start, end }) => start <= cut && cut < end).map(({ path }) => path),
  }));
}

/** Where it stands by itself if it does anywhere, so that 9.00 is not marked within 19.00. */
function placeOf(quote: string, text: string): number {
  const first = text.indexOf(quote);
  for (let start = first; start >= 0; start = text.indexOf(quote, start + 1)) {
    const neighbours = text.charAt(start - 1) + text.charAt(start + quote.length);
    if (!/[\p{L}\p{N}]/u.test(neighbours)) return start;
  }
  return first;
}

/** A field's own evidence, or else that of the nearest thing which holds it. */
export function nearestEvidence(
  path: string | undefined,
  evidence: Extracted["evidence"],
): string | undefined {
  return Object.keys(evidence)
    .filter((other) => path === other || path?.startsWith(`${other}.`))
    .sort((left, right) => right.length - left.length)[0];
}
