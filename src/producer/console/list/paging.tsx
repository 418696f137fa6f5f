import { linkTo, type Query } from "../address.js";

export const PAGE_SIZE = "25";

/** The API pages in one direction, so the address lists the cursors of the pages that led here, as `via`. */
export function olderThan(query: Query, next: string): Query {
  return { ...query, cursor: next, via: [query.via, query.cursor].filter(Boolean).join("-") };
}

export function newerThan(query: Query): Query {
  const cursors = query.via?.split("-") ?? [];
  return { ...query, cursor: cursors.at(-1), via: cursors.slice(0, -1).join("-") };
}

export function Pager({ page, query, next }: { page: string; query: Query; next: string | null }) {
  if (!query.cursor && !next) return null;
  const link = (label: string, to: Query) => (
    <a class="button" href={linkTo(page, to)}>
      {label}
    </a>
  );
  return (
    <nav class="row end" aria-label="Paging">
      {query.cursor && query.via && link("Newest", { ...query, cursor: undefined, via: undefined })}
      {query.cursor && link("Newer", newerThan(query))}
      {next && link("Older", olderThan(query, next))}
    </nav>
  );
}
