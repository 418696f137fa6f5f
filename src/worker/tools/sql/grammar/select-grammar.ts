import type { Grammar } from "../../../grammar/grammar.js";
import type { Catalog } from "../catalog.js";
import type { SmallColumn } from "../small-columns.js";
import { Leanings } from "./leanings.js";
import { spell } from "./spell.js";
import { statement } from "./statement.js";
import { indexTables } from "./tables.js";
import { close, type Way } from "./ways.js";

const END: Way = { kind: "end", bonus: 0, closes: true };

/**
 * For each request, the grammar of one SELECT over a database. Every request's admits the same statements.
 * It unfolds as it is matched and keeps what it has unfolded, so it should live no longer than its request.
 */
export function selectGrammars(
  catalog: Catalog,
  smallColumns: readonly SmallColumn[],
): (query: string) => Grammar {
  const tables = indexTables(catalog, smallColumns);
  return (query) => {
    const around = { leanings: new Leanings(tables, query), commonTables: [], outer: undefined, wanted: [] };
    return spell(statement(around, {}, () => [END, ...close(";", () => [END])]));
  };
}
