import { messageOf } from "../../../../../shared/errors.js";
import { kindOf, type Relation, store } from "../relation.js";
import { pathLiteral } from "../sql-text.js";
import { invalid } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { type SourceFile, UNUSED } from "./source-file.js";

export async function loadParquet(
  workspace: Workspace,
  { name, path, options, isUsed }: SourceFile,
): Promise<Relation> {
  const rows = `read_parquet(${pathLiteral(path)}, hive_partitioning = false)`;
  const found = await workspace.columnsOf(rows).catch((error) => {
    throw invalid(`${name} cannot be read as Parquet: ${messageOf(error).replace(path, name)}`);
  });
  const used = found.flatMap(({ name, type }, index) =>
    isUsed(name) ? { name, sql: asKnownType(`#${index + 1}`, type), hints: options } : [],
  );
  const { from, columns } = await store(workspace, used, rows);
  return {
    from,
    columns: found.map(({ name }) => columns.find((column) => column.name === name) ?? { name, ...UNUSED }),
  };
}

function asKnownType(sql: string, type: string): string {
  if (/^(STRUCT|MAP|UNION)|\]$/.test(type)) return `to_json(${sql})`;
  if (type.startsWith("TIMESTAMP")) return `${sql}::TIMESTAMP`;
  // By way of text, or 0.1 would become 0.10000000149.
  if (type === "FLOAT") return `${sql}::VARCHAR::DOUBLE`;
  if (type === "BLOB") return `'<' || octet_length(${sql}) || ' bytes>'`;
  return kindOf({ type }) === "text" ? `${sql}::VARCHAR` : sql;
}
