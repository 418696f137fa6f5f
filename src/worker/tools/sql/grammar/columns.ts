import { chainOf, fieldOf, type Reference, refer, type Scope, tablesIn } from "./scope.js";
import type { Field, Table } from "./tables.js";
import { type Entry, highest, LAST_RESORT, name, RARE, say, shortName, UNCOMMON, type Way } from "./ways.js";

/** Where an expression stands, which decides what it may hold. */
export interface Place {
  clause: "results" | "on" | "filter" | "order" | "limit";
  /** `windowed` within an aggregate's arguments, where another needs the outer one to have OVER. */
  aggregates: "yes" | "no" | "windowed";
  windows: boolean;
  /** The column that it is compared with. */
  subject?: Field | undefined;
  /** The width of what it is compared with: 1, or more for a row such as `(a, b)`. */
  width?: number | undefined;
  /** Whether it follows LIKE, and so may be followed by ESCAPE. */
  isPattern?: boolean | undefined;
}

type Next = (scope: Scope, field: Field) => Way[];

/** A column, with or without its table. */
export function columnReference(scope: Scope, place: Place, next: Next): Way[] {
  if (place.clause === "limit") return [];
  const chain = chainOf(scope);
  // An outer SELECT that has not named its sources yet may come to provide anything.
  const waiting = chain.find(({ stage }) => stage === "results");
  const cost = waiting === scope ? 0 : UNCOMMON;
  const sources = chain.flatMap((each) => each.sources);
  const take = (reference: Reference) => {
    const referring = refer(scope, reference);
    return referring
      ? next(referring, fieldOf(scope, reference) ?? { key: reference.key, spelling: reference.key })
      : [];
  };
  const inScope = (qualifier: string | undefined): Entry[] =>
    sources
      .filter((source) => qualifier === undefined || source.qualifier === qualifier)
      .flatMap(({ table }) =>
        [...table.fields.values()]
          .filter(({ key }) => refer(scope, { qualifier, key }))
          .map((field) => entryOf(field, bonusOf(field, table, scope, place))),
      );

  const aliases = chain.flatMap((each) => (each.stage === "results" ? [] : each.aliases));
  const isBarred = (key: string) =>
    place.aggregates !== "yes" &&
    !place.windows &&
    scope.aliases.some((alias) => alias.key === key && alias.isAggregate) &&
    !scope.sources.some(({ table }) => table.fields.has(key));
  const bare = [
    ...inScope(undefined),
    ...aliases.filter(({ key }) => !isBarred(key) && refer(scope, { key })).map(({ key }) => ownEntry(key)),
    ...(waiting
      ? lower(anyColumn(waiting), cost).filter(({ key }) => waiting === scope || refer(scope, { key }))
      : []),
  ];

  const qualified = (qualifier: string): Way[] => {
    const columns = inScope(qualifier);
    const onward = (key: string) => take({ qualifier, key });
    return say(".", () =>
      columns.length > 0 || !waiting ? name(columns, onward) : columnsOf(qualifier, waiting, onward),
    );
  };
  const qualifiers = [
    ...sources.flatMap(({ qualifier, table }) => {
      const bonus = qualifier === "" ? -Infinity : highest(inScope(qualifier));
      return bonus === -Infinity
        ? []
        : { ...(qualifier === table.key ? entryOf(table, 0) : ownEntry(qualifier)), bonus };
    }),
    ...(waiting ? lower(anyQualifier(waiting), cost) : []),
  ];
  return [
    ...name(
      bare,
      (key) => (isTruth(key) && !bare.some((entry) => entry.key === key) ? [] : take({ key })),
      waiting && (() => LAST_RESORT),
    ),
    ...name(qualifiers, qualified, waiting && ((length) => shortName(length) + cost)),
  ];
}

/** `*` and `table.*`, as a result. */
export function allColumns(scope: Scope, next: (scope: Scope, reference: Reference) => Way[]): Way[] {
  const take = (reference: Reference) =>
    next({ ...scope, references: [...scope.references, reference] }, reference);
  return [
    ...say("*", () => take({ key: "*" })),
    ...name(anyQualifier(scope), (qualifier) => say(". *", () => take({ qualifier, key: "*" })), shortName),
  ];
}

export function entryOf({ key, spelling }: Field | Table, bonus: number): Entry {
  return { key, spelling, bonus };
}

/** For a name that the model made up, whose case is not kept. */
export function ownEntry(key: string, bonus = 0): Entry {
  return entryOf({ key, spelling: key }, bonus);
}

/** Not reserved, but read as columns to come as well, each would double the readings. */
function isTruth(key: string): boolean {
  return key === "true" || key === "false";
}

function adjusted({ key, spelling, bonus }: Entry, nats: number): Entry {
  return { key, spelling, bonus: bonus + nats };
}

function lower(entries: Entry[], nats: number): Entry[] {
  return nats === 0 ? entries : entries.map((entry) => adjusted(entry, nats));
}

/** In a join's condition, foreign keys count for more than the request's words. */
function bonusOf(
  field: Field,
  table: Table,
  { leanings, sources }: Scope,
  { clause, subject }: Place,
): number {
  const isOuter = !sources.some((source) => source.table === table);
  if (clause !== "on" || isOuter || field.isHidden)
    return leanings.of(field) + (isOuter || field === subject ? UNCOMMON : 0);
  if (subject?.partners?.includes(field)) return 0;
  if (subject) return table.fields.get(subject.key) === subject ? RARE : UNCOMMON;
  const newest = sources.at(-1)?.table;
  const others = table === newest ? sources.slice(0, -1).map((source) => source.table) : [newest];
  const links = field.partners?.some((partner) =>
    others.some((other) => other?.fields.get(partner.key) === partner),
  );
  return links ? 0 : UNCOMMON;
}

/** Bare columns of one SELECT tend to come from one table, and each only once. */
function anyColumn(scope: Scope): Entry[] {
  const { leanings, commonTables, references } = scope;
  const common = commonTables.flatMap(({ fields }) => [...fields.values()].map((field) => entryOf(field, 0)));
  const used = references.flatMap(({ qualifier, key }) => (qualifier === undefined ? key : []));
  if (used.length === 0) return [...common, ...leanings.columns];
  const beside = new Set(holding(used, scope).flatMap(({ fields }) => [...fields.keys()]));
  const cost = (key: string) => (used.includes(key) ? -1 : beside.has(key) ? 0 : UNCOMMON);
  return [...common, ...leanings.columns.map((entry) => adjusted(entry, cost(entry.key)))];
}

function anyQualifier(scope: Scope): Entry[] {
  return [
    ...tablesIn(scope).map((table) => ({ key: table.key, bonus: scope.leanings.of(table) - 1 })),
    ...scope.references.flatMap(({ qualifier }) =>
      qualifier === undefined ? [] : { key: qualifier, bonus: 0 },
    ),
  ];
}

/** The columns after a qualifier that has no source yet. An alias may come to stand for a subquery, and so for any name. */
function columnsOf(qualifier: string, scope: Scope, next: (key: string) => Way[]): Way[] {
  const { leanings, references } = scope;
  const entriesOf = ({ fields }: Table) =>
    [...fields.values()].map((field) => entryOf(field, leanings.of(field)));
  const table = tablesIn(scope).find(({ key }) => key === qualifier);
  if (table) return name(entriesOf(table), next);
  const used = references.flatMap((reference) => (reference.qualifier === qualifier ? reference.key : []));
  const fitting = holding(used, scope).flatMap((each) => lower(entriesOf(each), leanings.of(each)));
  return name(
    [...fitting, ...used.flatMap((key) => (key === "*" ? [] : ownEntry(key, UNCOMMON)))],
    next,
    () => LAST_RESORT + highest([...fitting, { bonus: RARE }]),
  );
}

function holding(keys: string[], scope: Scope): Table[] {
  return tablesIn(scope).filter(({ fields }) => keys.every((key) => key === "*" || fields.has(key)));
}
