// The only ways by which outside text enters SQL. Columns go by generated ids, never by their names.

export function textLiteral(text: string): string {
  const quoted = `'${text.toWellFormed().replaceAll("'", "''")}'`;
  return text.includes("\0") ? `(${quoted.replaceAll("\0", "' || chr(0) || '")})` : quoted;
}

export const NUMBER_TEXT = /^-?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i;

export function numberLiteral(value: number | string): string {
  if (!NUMBER_TEXT.test(String(value))) throw new Error(`${value} is not a number.`);
  return `(${value})`;
}

/** DuckDB takes a path as a pattern, so `report[1].csv` would read `report1.csv`. */
export function pathLiteral(path: string): string {
  return textLiteral(path.replace(/[*?[]/g, "[$&]"));
}
