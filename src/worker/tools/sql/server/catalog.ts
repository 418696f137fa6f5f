import type { Catalog, Column, Relation } from "../catalog.js";

export type TableRow = [
  schema: string,
  table: string,
  isView: unknown,
  isBare: unknown,
  comment: string | null,
];
export type ColumnRow = [
  schema: string,
  table: string,
  name: string,
  type: string,
  keyPosition: number | null,
  comment: string | null,
  labels: string[] | null,
];
export type KeyRow = [
  schema: string,
  table: string,
  key: string,
  from: string,
  toSchema: string,
  toTable: string,
  to: string,
];

/** A catalog from a server's listings. A table `isBare` if its name alone finds it. */
export function assembleCatalog(tables: TableRow[], columns: ColumnRow[], keys: KeyRow[]): Catalog {
  const placeOf = (schema: string, table: string) => `${schema}\0${table}`;
  const relations = new Map(
    tables.map(([schema, table, isView, isBare, comment]): [string, Relation] => [
      placeOf(schema, table),
      {
        ...(isBare ? { name: table } : { name: `${schema}.${table}`, path: [schema, table] }),
        schema,
        isView: Boolean(isView),
        ...(comment && { comment }),
        columns: [],
        foreignKeys: [],
      },
    ]),
  );
  for (const [schema, table, name, type, keyPosition, comment, labels] of columns) {
    const relation = relations.get(placeOf(schema, table));
    const notes: Pick<Column, "comment" | "labels"> = {
      ...(comment && { comment }),
      ...(labels && { labels }),
    };
    relation?.columns.push({ table: relation.name, name, type, keyPosition: keyPosition ?? 0, ...notes });
  }
  let previous = "";
  for (const [schema, table, key, from, toSchema, toTable, to] of keys) {
    const [relation, target] = [
      relations.get(placeOf(schema, table)),
      relations.get(placeOf(toSchema, toTable)),
    ];
    if (!relation || !target) continue;
    const place = placeOf(relation.name, key);
    if (place !== previous) relation.foreignKeys.push({ table: target.name, pairs: [] });
    relation.foreignKeys.at(-1)?.pairs.push({ from, to });
    previous = place;
  }
  return [...relations.values()].filter((relation) => relation.columns.length > 0);
}
