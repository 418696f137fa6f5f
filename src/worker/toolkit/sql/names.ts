// SQLite takes most of its keywords as names wherever they cannot be meant as keywords. Not these.
const RESERVED = new Set(
  `add all alter and as autoincrement between case cast check collate commit constraint create cross
  current_date current_time current_timestamp default deferrable delete distinct drop else escape except
  exists foreign from full group having if in index inner insert intersect into is isnull join left limit
  natural not nothing notnull null on or order outer primary raise references returning right select set
  table then to transaction union unique update using values when where with`.split(/\s+/),
);

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** A name as a person would write it in SQL: quoted only where it has to be. */
export function showName(name: string): string {
  return /^[a-z_]\w*$/i.test(name) && !RESERVED.has(name.toLowerCase()) ? name : quoteName(name);
}

/** SQLite ignores the case of ASCII letters only. */
export function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

export function sameName(one: string, other: string): boolean {
  return lowerAscii(one) === lowerAscii(other);
}
