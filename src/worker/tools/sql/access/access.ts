// The options `allow` and `deny`: which tables and columns a request may read.
import { ErrandError } from "../../../../shared/errors.js";
import type { Dialect } from "../../../toolkit/sql/names.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { type Catalog, listColumns, listTables, type Relation } from "../catalog.js";
import type { Inspect } from "../driver.js";
import { requireOneSelect } from "../one-select.js";
import { type Found, LOOK_UPS, type Place } from "./look-up.js";
import { Mentions, type Readable } from "./mentions.js";

export interface AccessLists {
  allow?: string[] | undefined;
  deny?: string[] | undefined;
}

const fold = (entry: string) => entry.toLowerCase();

export class Access {
  readonly #allow: Set<string> | undefined;
  readonly #deny: Set<string>;

  constructor(
    private readonly lists: AccessLists,
    private readonly dialect: Dialect,
    private readonly inspect: Inspect,
  ) {
    this.#allow = lists.allow && new Set(lists.allow.map(fold));
    this.#deny = new Set(lists.deny?.map(fold));
  }

  /** A slip in `deny` would leave open what it was meant to hide. */
  requireMatches(whole: Catalog): void {
    for (const option of ["allow", "deny"] as const) {
      const namesOf = (relation: Relation) =>
        tableNames(placeOf(relation), option === "deny" || !relation.path);
      const known = new Set(
        whole.flatMap((relation) => [
          fold(`${relation.schema}.*`),
          ...namesOf(relation).flatMap((table) => [
            table,
            ...relation.columns.map(({ name }) => fold(`${table}.${name}`)),
          ]),
        ]),
      );
      const entry = this.lists[option]?.find((each) => !known.has(fold(each)));
      if (entry === undefined) continue;
      const tables = whole.filter((relation) =>
        namesOf(relation).some((table) => fold(entry).startsWith(`${table}.`)),
      );
      throw new ErrandError(
        "invalid_config",
        `sqlEngine's ${option} has ${JSON.stringify(entry)}, which matches no table or column. ${tables.length > 0 ? listColumns(tables, this.dialect) : listTables(whole, this.dialect)}`,
      );
    }
  }

  /** The catalog without what is hidden, and without the keys that it is part of. */
  async narrow(whole: Catalog): Promise<Catalog> {
    const places = whole.map(placeOf);
    const found = await this.#find(places.map(({ name }) => name));
    const narrowed = whole.flatMap((relation, index): Relation[] => {
      const own = found.find(
        ({ schema, name }) => schema === relation.schema && name === places[index]?.name,
      );
      const names = own
        ? this.#readable(
            own,
            relation.columns.map(({ name }) => name),
          )
        : [];
      const columns = relation.columns.filter(({ name }) => names.includes(name));
      const hasKey = relation.columns.every((column) => column.keyPosition === 0 || columns.includes(column));
      if (columns.length === 0) return [];
      return [
        { ...relation, columns: hasKey ? columns : columns.map((column) => ({ ...column, keyPosition: 0 })) },
      ];
    });
    const byName = new Map(narrowed.map((relation) => [relation.name, relation]));
    const has = (table: string, column: string) =>
      byName.get(table)?.columns.some(({ name }) => fold(name) === fold(column));
    for (const relation of narrowed) {
      relation.foreignKeys = relation.foreignKeys.filter(({ table, pairs }) =>
        pairs.every(({ from, to }) => has(relation.name, from) && has(table, to)),
      );
    }
    return narrowed;
  }

  /** A request's statement, written so that it can read nothing that is hidden. */
  async confine(written: string): Promise<string> {
    const { dialect, inspect } = this;
    const mentions = new Mentions(requireOneSelect(written, dialect), dialect);
    const routine = await LOOK_UPS[dialect].routine(inspect, mentions.called, mentions.symbols);
    if (routine !== undefined) {
      throw new ToolError(
        "permission",
        `${routine} is a function of this database's own, which may read what is hidden, so a request cannot use it.`,
      );
    }
    const readables = new Map<Found, Readable>();
    for (const found of await this.#find(mentions.names))
      readables.set(found, await this.#readableNow(found));
    return mentions.shadow(readables);
  }

  async #find(names: string[]): Promise<Found[]> {
    return names.length > 0 ? LOOK_UPS[this.dialect].relations(this.inspect, [...new Set(names)]) : [];
  }

  async #readableNow(found: Found): Promise<Readable> {
    const tables = [found, ...found.kin].flatMap((place) => tableNames(place, true));
    const namesColumns = [...(this.#allow ?? []), ...this.#deny].some((entry) =>
      tables.some((table) => entry.startsWith(`${table}.`)),
    );
    // Where no entry names a column, any one stands for them all.
    const all = namesColumns ? await LOOK_UPS[this.dialect].columns(this.inspect, found) : [""];
    const readable = this.#readable(found, all);
    return !namesColumns && readable.length > 0 ? "all" : readable;
  }

  #readable(found: Found, columns: string[]): string[] {
    const sharers = [found, ...found.kin];
    const denied = sharers.flatMap((place) => tableNames(place, true));
    const allowed = tableNames(found, found.isBare);
    const [allow, deny] = [this.#allow, this.#deny];
    const isDenied =
      denied.some((table) => deny.has(table)) || sharers.some(({ schema }) => deny.has(fold(`${schema}.*`)));
    if (found.kind === "system" || isDenied) return [];

    const listed = columns.filter((column) =>
      allowed.some((table) => allow?.has(fold(`${table}.${column}`))),
    );
    const isWhole =
      allowed.some((table) => allow?.has(table)) ||
      (found.kind === "table" && (!allow || allow.has(fold(`${found.schema}.*`))));
    return (listed.length === 0 && isWhole ? columns : listed).filter(
      (column) => !denied.some((table) => deny.has(fold(`${table}.${column}`))),
    );
  }
}

function placeOf({ schema, name, path }: Relation): Place {
  return { schema, name: path?.[1] ?? name };
}

/** Entries are compared whole, never split, because a name may itself hold a dot. */
function tableNames({ schema, name }: Place, mayBeBare: boolean): string[] {
  return [`${schema}.${name}`, ...(mayBeBare ? [name] : [])].map(fold);
}
