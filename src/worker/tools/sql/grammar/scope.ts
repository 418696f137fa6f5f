import type { Leanings } from "./leanings.js";
import type { Field, Table } from "./tables.js";

export interface Source {
  /** Its alias, or else its table's key. Empty for a subquery with no alias. */
  qualifier: string;
  table: Table;
  /** Columns that USING or NATURAL has made one with those of an earlier source. */
  merged: readonly string[];
}

export interface Reference {
  qualifier?: string | undefined;
  /** A column's key, or `*`. */
  key: string;
}

/** What one SELECT has said so far. It is never changed, since several readings may go on from it. */
export interface Scope {
  leanings: Leanings;
  commonTables: readonly Table[];
  outer: Scope | undefined;
  /** Results come before their sources, so until then a reference can only be noted. */
  stage: "results" | "sources" | "rest";
  sources: readonly Source[];
  /** What the sources have to provide, each exactly once. */
  references: readonly Reference[];
  /** What an enclosing FROM still lacks, and so what this SELECT may be there to provide. */
  wanted: readonly string[];
  aliases: readonly { key: string; isAggregate: boolean }[];
  /** Counts of the calls so far. */
  aggregates: number;
  windowCalls: number;
  /** Named windows, which are used before they are defined. */
  windows: { used: readonly string[]; defined: readonly string[] };
}

/** What a statement takes from around it. */
export type Surroundings = Pick<Scope, "leanings" | "commonTables" | "outer" | "wanted">;

export function newScope({ leanings, commonTables, outer, wanted }: Surroundings): Scope {
  return {
    leanings,
    commonTables,
    outer,
    wanted,
    stage: "results",
    sources: [],
    references: [],
    aliases: [],
    aggregates: 0,
    windowCalls: 0,
    windows: { used: [], defined: [] },
  };
}

export function provides({ qualifier, table, merged }: Source, reference: Reference): boolean {
  const has = reference.key === "*" || table.fields.has(reference.key);
  return (
    has &&
    (reference.qualifier === undefined ? !merged.includes(reference.key) : reference.qualifier === qualifier)
  );
}

export function isAmbiguous(sources: readonly Source[], reference: Reference): boolean {
  if (reference.key === "*") return false;
  return sources.filter((source) => provides(source, reference)).length > 1;
}

export function unmet({ references, sources }: Scope): Reference[] {
  return references.filter((reference) => !sources.some((source) => provides(source, reference)));
}

/** The scope once it has made a reference, or undefined if that can mean no column or more than one. */
export function refer(scope: Scope, reference: Reference): Scope | undefined {
  const noted = () => ({ ...scope, references: [...scope.references, reference] });
  if (scope.stage === "results") return noted();
  if (reference.qualifier === undefined && scope.aliases.some(({ key }) => key === reference.key))
    return scope;
  if (isAmbiguous(scope.sources, reference)) return undefined;
  if (scope.sources.some((source) => provides(source, reference)))
    return scope.stage === "sources" ? noted() : scope;
  const outer = scope.outer && reference.key !== "*" ? refer(scope.outer, reference) : undefined;
  return outer && { ...scope, outer };
}

/** The scope at the end of its FROM, or undefined while a reference has no source. */
export function settle(scope: Scope): Scope | undefined {
  const settled = scope.references.reduce<Scope | undefined>(
    (current, reference) => current && refer(current, reference),
    { ...scope, stage: "rest", references: [], aliases: [] },
  );
  return settled && { ...settled, aliases: scope.aliases };
}

/** A scope and those around it, the innermost first. */
export function chainOf(scope: Scope | undefined): Scope[] {
  return scope ? [scope, ...chainOf(scope.outer)] : [];
}

/** A common table expression hides a table of its name. */
export function tablesIn({ commonTables, leanings }: Scope): Table[] {
  const isHidden = ({ key }: Table) => commonTables.some((common) => common.key === key);
  return [...commonTables, ...leanings.tables.all.filter((table) => !isHidden(table))];
}

/** The column that a reference means, or one that it may mean while its source is not known. */
export function fieldOf(scope: Scope, reference: Reference): Field | undefined {
  const source = chainOf(scope)
    .flatMap(({ sources }) => sources)
    .find((each) => provides(each, reference));
  return (source?.table ?? scope.leanings.tables.holders.get(reference.key)?.[0])?.fields.get(reference.key);
}
