import { allColumns, ownEntry } from "./columns.js";
import { expression } from "./expression.js";
import { provides, type Reference, type Scope } from "./scope.js";
import { type Field, named } from "./tables.js";
import { anotherItem, LAST_RESORT, name, RARE, say, shift, type Way } from "./ways.js";

/** One item after SELECT. An expression with no alias has no field. */
export type Result = { field?: Field | undefined; star?: Reference };

/** Names that SQLite reads as going on with what came before, unless they follow AS. */
const CONTINUING = new Set(["filter", "glob", "indexed", "like", "match", "over", "regexp", "window"]);

export function isImplicitAlias(key: string): boolean {
  return !CONTINUING.has(key);
}

/** `width` is how many columns there have to be, which cannot be told beside a `*`. */
export function results(
  scope: Scope,
  width: number | undefined,
  next: (scope: Scope, results: Result[]) => Way[],
  earlier: Result[] = [],
): Way[] {
  const onward = (after: Scope, result: Result): Way[] => {
    const all = [...earlier, result];
    const mayEnd = width === undefined || all.length === width || all.some(({ star }) => star);
    return [
      ...(mayEnd ? next(after, all) : []),
      ...(all.length === width
        ? []
        : say(",", () => results(after, width, next, all), anotherItem(all.length))),
    ];
  };
  const aliased = (after: Scope, field: Field | undefined): Way[] => {
    const isAggregate = after.aggregates + after.windowCalls > scope.aggregates + scope.windowCalls;
    const as = (key: string) =>
      onward(
        { ...after, aliases: [...after.aliases, { key, isAggregate }] },
        { field: { ...field, ...named(key) } },
      );
    const wanted = scope.wanted.filter((key) => !after.aliases.some((alias) => alias.key === key));
    const cost = wanted.length > 0 ? RARE : 0;
    return [
      ...shift(onward(after, { field }), cost / 2),
      ...say("AS", () =>
        name(
          wanted.map((key) => ownEntry(key)),
          as,
          () => cost,
        ),
      ),
      ...name(
        [],
        (key) => (isImplicitAlias(key) ? as(key) : []),
        () => LAST_RESORT,
      ),
    ];
  };
  return [
    ...expression(scope, { clause: "results", aggregates: "yes", windows: true }, (after, { field }) =>
      aliased(after, field),
    ),
    ...shift(
      allColumns(scope, (after, star) => onward(after, { star })),
      width === undefined ? 0 : RARE,
    ),
  ];
}

/** The columns of a SELECT whose sources are known. One with no name is undefined. */
export function columnsOf({ sources }: Scope, items: readonly Result[]): (Field | undefined)[] {
  return items.flatMap(({ field, star }) => {
    if (!star) return [field && { ...field, isHidden: false }];
    return sources.flatMap((source) =>
      [...source.table.fields.values()].filter(
        ({ key, isHidden }) => !isHidden && provides(source, { ...star, key }),
      ),
    );
  });
}
