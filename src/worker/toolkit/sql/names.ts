/** MariaDB counts as MySQL. The default throughout is SQLite, whose names and texts DuckDB reads too. */
export type Dialect = "SQLite" | "PostgreSQL" | "MySQL";

export interface TableName {
  /** With a `path`, its two parts with a dot between them. */
  name: string;
  /** Its schema and its own name, where a query has to give both. */
  path?: [schema: string, name: string] | undefined;
}

const wordsIn = (text: string) => new Set(text.split(/\s+/));
const EVERYWHERE = `all and as case check collate constraint create cross current_date current_time current_timestamp
  default distinct else except foreign from group having in inner intersect into is join left limit natural not null
  on or order outer primary references returning right select table then to union unique using when where window with`;
/** The keywords that cannot be names without quotes. */
const RESERVED: Record<Dialect, Set<string>> = {
  SQLite:
    wordsIn(`${EVERYWHERE.replace(" window", "")} add alter autoincrement between cast commit deferrable delete
    drop escape exists full if index insert isnull nothing notnull raise set transaction update values`),
  PostgreSQL:
    wordsIn(`${EVERYWHERE} analyse analyze any array asc asymmetric authorization binary both cast collation
    column concurrently current_catalog current_role current_schema current_user deferrable desc do end false fetch for
    freeze full grant ilike initially isnull lateral leading like localtime localtimestamp notnull offset only overlaps
    placing session_user similar some symmetric system_user tablesample trailing true user variadic verbose`),
  MySQL:
    wordsIn(`${EVERYWHERE} accessible add alter analyze asc before between bigint binary blob both by call cascade
    change char character column condition continue convert cube current_role current_user cursor database databases
    dec decimal declare delayed delete dense_rank desc describe div double drop dual each empty exists exit explain
    false fetch first_value float for force fulltext function generated get grant grouping groups if ignore index inout
    insert int integer interval key keys kill lag last_value lateral lead leading leave like linear lines load
    localtime localtimestamp lock long loop manual match maxvalue mod numeric of offset optimize option out outfile
    over partition precision procedure purge range rank read reads real recursive regexp release rename repeat replace
    require restrict return revoke rlike row row_number rows schema schemas separator set show signal smallint spatial
    specific sql ssl starting stored system trailing trigger true undo unlock unsigned update usage use utc_date
    utc_time utc_timestamp values varchar varying virtual while write xor year_month`),
};

export function quoteName(name: string, dialect: Dialect = "SQLite"): string {
  const quote = dialect === "MySQL" ? "`" : '"';
  return quote + name.replaceAll(quote, quote + quote) + quote;
}

export function quoteText(text: string, dialect: Dialect = "SQLite"): string {
  const escaped = dialect === "MySQL" ? text.replaceAll("\\", "\\\\") : text;
  return `'${escaped.replaceAll("'", "''")}'`;
}

/** A name as a person would write it in SQL: quoted only where it has to be. */
export function showName(name: string, dialect: Dialect = "SQLite"): string {
  // PostgreSQL reads a bare name in lower case.
  const isPlain = (dialect === "PostgreSQL" ? /^[a-z_][a-z\d_]*$/ : /^[a-z_]\w*$/i).test(name);
  return isPlain && !RESERVED[dialect].has(name.toLowerCase()) ? name : quoteName(name, dialect);
}

export function quoteTable({ name, path }: TableName, dialect: Dialect = "SQLite"): string {
  return (path ?? [name]).map((part) => quoteName(part, dialect)).join(".");
}

export function showTable({ name, path }: TableName, dialect: Dialect = "SQLite"): string {
  return (path ?? [name]).map((part) => showName(part, dialect)).join(".");
}

/** SQLite ignores the case of ASCII letters only. */
export function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

export function sameName(one: string, other: string): boolean {
  return lowerAscii(one) === lowerAscii(other);
}
