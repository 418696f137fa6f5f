// How dates and times are written.
import type { Hints } from "../relation.js";
import { show } from "../wording.js";
import type { Spelling, Values } from "./spellings.js";

/** Hours ahead of UTC. CST is America's and BST Britain's. */
const ZONES = {
  ...{ Z: 0, z: 0, UT: 0, UTC: 0, GMT: 0, WET: 0, WEST: 1, BST: 1, CET: 1, CEST: 2, EET: 2, EEST: 3 },
  ...{ EST: -5, EDT: -4, CST: -6, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7, JST: 9, AEST: 10, AEDT: 11 },
};
const ZONE_NAME = Object.keys(ZONES).join("|");
const OFFSET = "[-+−](?:[01]?\\d(?::?[0-5]\\d)?)";
/** A name after an offset adds nothing, as in `+0100 CET` and `+01:00[Europe/Paris]`. */
const ZONE = ` ?(?:(?:UTC|GMT)? ?${OFFSET}(?: [A-Z]{3,5}| ?\\[[\\w/+-]+\\]| \\([\\w ]+\\))?|${ZONE_NAME})`;
const CLOCK = "\\d\\d?:\\d\\d(?::\\d\\d(?:[.,]\\d+)?)?(?:[ \u00a0\u202f]?[AaPp][Mm])?";
const CLOCK_FORMATS = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%n"].flatMap((format) => [
  format,
  `${format.replace("H", "I")}%p`,
]);
const BEFORE_CLOCK = "(?:,? +|T| at )";
const WEEKDAY = "(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6},? ";
const ISO_DAY = "\\d{4}-\\d\\d-\\d\\d";
const ISO_CLOCK = "[T ]\\d\\d:\\d\\d(?::\\d\\d(?:\\.\\d+)?)?";
const ISO_TIME = new RegExp(`^${ISO_DAY}(?:${ISO_CLOCK}(?:${ZONE})?)?$`);

/** A year of two digits is in the future only if the column reaches there within so many years of today. */
const NEAR_YEARS = 10;
/** And only if the column then has no year for so long, which sets its future apart from its past. */
const GAP_YEARS = 40;
const BIRTH = /born|birth|(?:^|[^a-z])dob(?:[^a-z]|$)|geb[ou]|naiss|nacim|nasc/i;

export function isIsoDate(value: unknown): boolean {
  return ISO_TIME.test(String(value));
}

/** A date that `isIsoDate`, as a column would hold it. */
export function dateLiteral(text: string): { sql: string; type: string; instant?: string } {
  const clock = new RegExp(`^${ISO_DAY}(?:${ISO_CLOCK})?`).exec(text)?.[0] ?? text;
  const type = clock.includes(":") ? "TIMESTAMP" : "DATE";
  const sql = `'${clock}'::${type}`;
  return clock === text ? { sql, type } : { sql, type, instant: instantOf(sql, offsetOf(`'${text}'`)) };
}

export function instantOf(time: string, offset: string): string {
  return `(${time} - to_minutes(${offset}))`;
}

export function dateSpellings(hints: Hints, isAskedFor: boolean): Spelling[] {
  const day = (pattern: string, formats: string[], order?: string): Spelling => ({
    kind: "date",
    pattern,
    read(text) {
      const bare = /%b/.test(formats.join()) ? withoutFrills(text) : text;
      return `try_strptime(regexp_replace(${bare}, '[-/., ]+', ' ', 'g'), ['${formats.join("', '")}'])::DATE`;
    },
    type: "DATE",
    isRespelled: true,
    choice: order ? { option: "dateOrder", value: order } : undefined,
  });
  const endingIn = (year: string, format: string) => {
    const [dayFirst, monthFirst] = [`%d %m ${format}`, `%m %d ${format}`];
    const [weekday, nth, month] = [`(?:${WEEKDAY})?`, "\\d\\d?(?:st|nd|rd|th)?", "[A-Za-z]{3,9}\\.?"];
    // Those who write dots put the day first, so the other order is for a column that fits no other way.
    const dotted = [dayFirst, monthFirst].map((each) => day(`\\d\\d?\\. ?\\d\\d?\\. ?${year}`, [each]));
    return [
      day(`\\d\\d?[-/]\\d\\d?[-/]${year}`, [dayFirst], "day_first"),
      day(`\\d\\d?[-/]\\d\\d?[-/]${year}`, [monthFirst], "month_first"),
      ...(hints.dateOrder === "month_first" ? dotted.reverse() : dotted),
      day(`${weekday}${nth}(?:[-/. ]|\\. )${month}(?:[-/ ]|, )${year}`, [
        `%d %b ${format}`,
        `%d %B ${format}`,
      ]),
      day(`${weekday}${month}[-/ ]${nth}(?:[-/ ]|, )${year}`, [`%b %d ${format}`, `%B %d ${format}`]),
    ];
  };
  const iso: Spelling = {
    kind: "date",
    pattern: ISO_DAY,
    read: (text) => `TRY_CAST(${text} AS DATE)`,
    type: "DATE",
  };
  const long = [day("\\d{4}[-/.]\\d\\d?[-/.]\\d\\d?", ["%Y %m %d"]), ...endingIn("\\d{4}", "%Y")];
  if (!isAskedFor) return [iso, ...long];

  const yearFirst = day("\\d\\d[-/.]\\d\\d?[-/.]\\d\\d?", ["%y %m %d"]);
  const short = [...(hints.dateOrder === "year_first" ? [yearFirst] : []), ...endingIn("\\d\\d", "%y")];
  const isoTime: Spelling = {
    ...iso,
    pattern: `${ISO_DAY}(?:${ISO_CLOCK})?`,
    read: (text) => `TRY_CAST(${text} AS TIMESTAMP)`,
    type: "TIMESTAMP",
  };
  const zonedIsoTime: Spelling = {
    ...isoTime,
    pattern: `${ISO_DAY}(?:${ISO_CLOCK}(?:${ZONE})?)?`,
    read: (text) => isoTime.read(`regexp_extract(${text}, '^${isoTime.pattern}')`),
    offset: offsetOf,
  };
  return [
    iso,
    isoTime,
    zonedIsoTime,
    ...long.flatMap(withTimes),
    ...short.flatMap(withTimes).map((spelling) => withCentury(spelling, hints)),
  ];
}

/** "Mon, 1st Sept 2025" as "1 Sep 2025". */
function withoutFrills(text: string): string {
  return `regexp_replace(${text}, '^${WEEKDAY}|(\\d)(?:st|nd|rd|th)|(Sep)t\\b', '\\1\\2', 'g')`;
}

/** The day alone, with a time of day, and with a zone too. The value is the time on the clock, as it was written. */
function withTimes(day: Spelling): Spelling[] {
  const read = (text: string) => {
    const date = day.read(`regexp_replace(${text}, '${BEFORE_CLOCK}${CLOCK}.*', '')`);
    const clock = `replace(regexp_replace(regexp_extract(${text}, '${CLOCK}'), '[ \u00a0\u202f]', ''), ',', '.')`;
    return `(${date} + try_strptime(coalesce(nullif(${clock}, ''), '0:00'), ['${CLOCK_FORMATS.join("', '")}'])::TIMESTAMP::TIME)`;
  };
  const timed = (zone: string) => ({
    ...day,
    pattern: `${day.pattern}(?:${BEFORE_CLOCK}${CLOCK}${zone})?`,
    read,
    type: "TIMESTAMP",
  });
  return [day, timed(""), { ...timed(`(?:${ZONE})?`), offset: offsetOf }];
}

/** A time with no zone counts as UTC. */
function offsetOf(text: string): string {
  const zone = `regexp_extract(${text}, '${CLOCK} ?(.*)', 1)`;
  const digits = `TRY_CAST(replace(replace(regexp_extract(${zone}, '[-+−][\\d:]+'), ':', ''), '−', '-') AS INTEGER)`;
  const hasMinutes = `regexp_matches(${zone}, '[-+−]\\d\\d?:?\\d\\d')`;
  const named = Object.entries(ZONES).map(([name, hours]) =>
    hours ? `WHEN '${name}' THEN ${hours * 60} ` : "",
  );
  return `coalesce(if(${hasMinutes}, ${digits} // 100 * 60 + ${digits} % 100, ${digits} * 60), CASE ${zone} ${named.join("")}ELSE 0 END)`;
}

function withCentury(spelling: Spelling, hints: Hints): Spelling {
  const until = (latest: number): Spelling => ({
    ...spelling,
    read(text) {
      const value = spelling.read(text);
      return `(${value} + to_years(100 * floor((${latest} - year(${value})) / 100)::INTEGER))::${spelling.type}`;
    },
  });
  if (hints.latestYear !== undefined) return until(hints.latestYear);
  const thisYear = new Date().getFullYear();
  const settle = async ({ workspace, name, ever }: Values) => {
    const found = await workspace.rows<[string]>(
      `SELECT DISTINCT year(${spelling.read("cell")}) FROM ${ever}`,
    );
    const years = found.map(Number);
    const latest = BIRTH.test(name) ? thisYear : latestYearOf(years, thisYear);
    const placed = years.map((year) => latest - modulo(latest - year, 100));
    const range = [...new Set([Math.min(...placed), Math.max(...placed)])].join(" to ");
    workspace.warn(
      `${show(name)} has years of two digits, which were read as ${range}. If that is wrong, set read.latestYear to the last year that it can hold.`,
    );
    return until(latest);
  };
  return { ...until(thisYear + NEAR_YEARS), settle };
}

/** The end of the hundred years in which a column's years lie, of which only the last two digits count. */
export function latestYearOf(years: number[], thisYear: number): number {
  const ahead = years.map((year) => modulo(year - thisYear, 100) || 100).sort((one, other) => one - other);
  if ((ahead[0] ?? 100) > NEAR_YEARS) return thisYear;
  const last = ahead.find((each, index) => (ahead[index + 1] ?? 100) - each >= GAP_YEARS);
  return thisYear + (last !== undefined && last <= GAP_YEARS ? last : 0);
}

function modulo(value: number, base: number): number {
  return ((value % base) + base) % base;
}
