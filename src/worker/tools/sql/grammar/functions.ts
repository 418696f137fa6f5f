import { type Entry, RARE, UNCOMMON } from "./ways.js";

export interface SqlFunction extends Entry {
  kind: "scalar" | "aggregate" | "window";
  min: number;
  max: number;
}

/** Each is written with its number of arguments: `2`, `1-2`, or `2-` for two or more. */
function define(kind: SqlFunction["kind"], bonus: number, list: string): SqlFunction[] {
  return list
    .trim()
    .split(/\s+/)
    .map((definition) => {
      const [key = "", min = "", max = min] = definition.split(/[:-]/);
      return { key, kind, bonus, min: Number(min), max: max === "" ? Infinity : Number(max) };
    });
}

/** SQLite's functions of data. Those about the library or the connection are left out. */
export const FUNCTIONS: readonly SqlFunction[] = [
  ...define("aggregate", 0, "avg:1 count:0-1 max:1 min:1 sum:1"),
  ...define(
    "aggregate",
    RARE,
    `group_concat:1-2 json_group_array:1 json_group_object:2 median:1 percentile:2 percentile_cont:2
    percentile_disc:2 string_agg:2 total:1`,
  ),
  ...define(
    "window",
    UNCOMMON,
    `cume_dist:0 dense_rank:0 first_value:1 lag:1-3 last_value:1 lead:1-3 nth_value:2 ntile:1 percent_rank:0
    rank:0 row_number:0`,
  ),
  ...define(
    "scalar",
    UNCOMMON,
    `abs:1 coalesce:2- date:0- datetime:0- ifnull:2 julianday:0- length:1 lower:1 nullif:2 round:1-2 strftime:1-
    substr:2-3 trim:1-2 upper:1`,
  ),
  ...define(
    "scalar",
    RARE,
    `acos:1 acosh:1 asin:1 asinh:1 atan:1 atan2:2 atanh:1 bm25:1- ceil:1 ceiling:1 char:0- concat:1- concat_ws:2-
    cos:1 cosh:1 degrees:1 exp:1 floor:1 format:1- glob:2 hex:1 highlight:4 if:2- iif:2- instr:2 json:1
    json_array:0- json_array_length:1-2 json_error_position:1 json_extract:2- json_insert:1- json_object:0-
    json_patch:2 json_pretty:1-2 json_quote:1 json_remove:1- json_replace:1- json_set:1- json_type:1-2
    json_valid:1-2 jsonb:1 jsonb_extract:2- like:2-3 ln:1 log:1-2 log10:1 log2:1 ltrim:1-2 max:2- min:2- mod:2
    octet_length:1 pi:0 pow:2 power:2 printf:1- quote:1 radians:1 random:0 randomblob:1 replace:3 rtrim:1-2 sign:1
    sin:1 sinh:1 snippet:1-6 soundex:1 sqlite_version:0 sqrt:1 substring:2-3 tan:1 tanh:1 time:0- timediff:2 trunc:1
    typeof:1 unhex:1-2 unicode:1 unistr:1 unixepoch:0- zeroblob:1`,
  ),
];
