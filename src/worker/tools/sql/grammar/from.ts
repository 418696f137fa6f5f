import { entryOf, ownEntry } from "./columns.js";
import { expression, expressions } from "./expression.js";
import { isImplicitAlias } from "./results.js";
import { isAmbiguous, provides, refer, type Scope, type Source, tablesIn, unmet } from "./scope.js";
import { statement } from "./statement.js";
import { type Table, tableOf } from "./tables.js";
import { close, name, RARE, say, sayAny, shift, shortName, UNCOMMON, type Way } from "./ways.js";

type Next = (scope: Scope) => Way[];

const JOINS = ["JOIN", "INNER JOIN", "LEFT JOIN", "LEFT OUTER JOIN"];
const OTHER_JOINS = ["RIGHT JOIN", "RIGHT OUTER JOIN", "FULL JOIN", "FULL OUTER JOIN"];
const NATURAL_JOINS = [...JOINS, ...OTHER_JOINS].map((join) => `NATURAL ${join}`);

/** What follows FROM. `next` refuses a scope whose references are not all met, which leaves only joining. */
export function sources(scope: Scope, next: Next): Way[] {
  const joins = (current: Scope): Way[] => {
    const join = (unconditioned: number) => () =>
      source(current, (after) => condition(after, unconditioned, joins));
    return [
      ...next(current),
      ...sayAny(JOINS, join(RARE)),
      ...sayAny(OTHER_JOINS, join(RARE), RARE),
      ...sayAny([",", "CROSS JOIN"], join(0), UNCOMMON),
      ...sayAny(NATURAL_JOINS, () => source(current, (after) => joins(merge(after, shared(after)))), RARE),
    ];
  };
  return source(scope, joins);
}

function source(scope: Scope, next: Next): Way[] {
  const tables = new Map(tablesIn(scope).map((table) => [table.key, table]));
  const lacking = unmet(scope).filter(({ key }) => key !== "*");
  const read = (key: string): Way[] => {
    const table = tables.get(key);
    if (!table?.takesArguments) return table ? alias(scope, table, next) : [];
    const place = { clause: "filter", aggregates: "no", windows: false } as const;
    return say("(", () => expressions(scope, place, (after) => close(")", () => alias(after, table, next))));
  };
  const isMadeUp = ({ key }: { key: string }) => ![...tables.values()].some(({ fields }) => fields.has(key));
  const wanted = lacking.filter(isMadeUp).map(({ key }) => key);
  // A subquery in FROM sees the SELECTs around this one, and not this one's other sources.
  const subquery = () =>
    statement({ ...scope, wanted }, {}, ({ outer, fields }) =>
      close(")", () => alias({ ...scope, outer }, tableOf("", fields), next)),
    );
  const nested = () =>
    shift(
      sources(scope, (after) => close(")", () => next(after))),
      RARE,
    );
  const entries = [...tables.values()].map((table) => entryOf(table, bonusOf(table, scope)));
  return [
    ...name(entries, read),
    ...say(
      "(",
      () => [...subquery(), ...(scope.sources.length === 0 ? nested() : [])],
      wanted.length > 0 ? 0 : UNCOMMON,
    ),
  ];
}

/** A table is likely if it holds columns that have no source yet, and if a foreign key links it to those present. */
function bonusOf(table: Table, scope: Scope): number {
  const lacking = unmet(scope).filter(({ key, qualifier }) => key !== "*" || qualifier === table.key);
  const qualifiers = [table.key, ...new Set(lacking.flatMap(({ qualifier }) => qualifier ?? []))];
  const shares = qualifiers.map((qualifier) => {
    const asked = lacking.filter((each) => (each.qualifier ?? qualifier) === qualifier);
    const met = asked.filter((reference) => provides({ qualifier, table, merged: [] }, reference));
    return asked.length > 0 && fits({ qualifier, table, merged: [] }, scope) ? met.length / asked.length : 0;
  });
  const present = scope.sources.map((each) => each.table);
  const isLinked = [...table.fields.values()].some(({ partners }) =>
    partners?.some((partner) => present.some(({ fields }) => fields.get(partner.key) === partner)),
  );
  const { sources: joined } = add(scope, { qualifier: "", table, merged: [] });
  return (
    scope.leanings.of(table) +
    (lacking.length > 0 ? RARE * (1 - Math.max(...shares)) : 0) +
    (present.length > 0 && !isLinked ? UNCOMMON : 0) +
    (present.includes(table) ? UNCOMMON : 0) +
    (scope.references.some((reference) => isAmbiguous(joined, reference)) ? UNCOMMON : 0)
  );
}

function add(scope: Scope, source: Source): Scope {
  return { ...scope, sources: [...scope.sources, source] };
}

/** Whether a source may take its qualifier: no other has, and it holds every column that was written after it. */
function fits(source: Source, { sources, references, outer }: Scope): boolean {
  const { qualifier } = source;
  if (qualifier === "") return true;
  if (sources.some((other) => other.qualifier === qualifier)) return false;
  return references.every(
    (reference) =>
      reference.qualifier !== qualifier ||
      provides(source, reference) ||
      (outer?.stage !== "results" && outer !== undefined && refer(outer, reference) !== undefined),
  );
}

function alias(scope: Scope, table: Table, next: Next): Way[] {
  const as = (qualifier: string) => {
    const source = { qualifier, table, merged: [] };
    return fits(source, scope) ? next(add(scope, source)) : [];
  };
  const awaited = [...new Set(unmet(scope).flatMap(({ qualifier }) => qualifier ?? []))].filter((qualifier) =>
    fits({ qualifier, table, merged: [] }, scope),
  );
  const entries = awaited.map((key) => ownEntry(key));
  const cost = awaited.length > 0 ? RARE : 0;
  const implicit = entries.filter(({ key }) => isImplicitAlias(key));
  return [
    ...shift(as(table.key), awaited.includes(table.key) ? 0 : cost),
    ...say("AS", () => name(entries, as, () => cost)),
    ...name(
      implicit,
      (key) => (isImplicitAlias(key) ? as(key) : []),
      (length) => shortName(length) + cost,
    ),
  ];
}

/** A bare column that the newest source has made ambiguous leaves only USING. */
function condition(scope: Scope, unconditioned: number, next: Next): Way[] {
  const isClear = (current: Scope) => !current.references.some((each) => isAmbiguous(current.sources, each));
  const using = (current: Scope): Way[] => {
    const left = shared(current).filter((key) => !current.sources.at(-1)?.merged.includes(key));
    const entries = left.map((key) => ownEntry(key, isAmbiguous(current.sources, { key }) ? 0 : UNCOMMON));
    return name(entries, (key) => {
      const after = merge(current, [key]);
      return [
        ...(isClear(after) ? close(")", () => next(after)) : []),
        ...(left.length > 1 ? say(",", () => using(after)) : []),
      ];
    });
  };
  const place = { clause: "on", aggregates: "no", windows: false } as const;
  return [
    ...(isClear(scope)
      ? [...say("ON", () => expression(scope, place, next)), ...shift(next(scope), unconditioned)]
      : []),
    ...(shared(scope).length > 0 ? say("USING (", () => using(scope), UNCOMMON) : []),
  ];
}

/** The columns that the newest source has in common with an earlier one. */
function shared({ sources, references }: Scope): string[] {
  const earlier = sources.slice(0, -1);
  return [...(sources.at(-1)?.table.fields.values() ?? [])]
    .filter(
      ({ key, isHidden }) => !isHidden || references.some((each) => each.key === key && !each.qualifier),
    )
    .map(({ key }) => key)
    .filter((key) => earlier.some(({ table }) => table.fields.has(key)));
}

function merge(scope: Scope, keys: string[]): Scope {
  const newest = scope.sources.at(-1);
  return newest
    ? { ...scope, sources: scope.sources.with(-1, { ...newest, merged: [...newest.merged, ...keys] }) }
    : scope;
}
