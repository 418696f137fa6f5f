import type { Hints, Kind } from "../relation.js";

/** One way to write values of a kind. */
export interface Spelling {
  kind: Kind;
  /** For a whole value. It must mean the same to JavaScript and to DuckDB. */
  pattern: string;
  /** SQL for the value, or for a number its plain text. Null where the text only looks right, as 31/31/2024 does. */
  read(text: string): string;
  /** A number with none gets the type that its digits need. */
  type?: string;
  /** Whether a result shows the value otherwise than the file did. */
  isRespelled?: boolean;
  /** The setting that it stands for, where another spelling can fit the same text. */
  choice?: { option: "decimal" | "dateOrder"; value: string };
}

const WHOLE = "(?:0|[1-9]\\d*)";
export const UNITS = ["$", "€", "£", "¥", "₹", "%"];
const TIME = "(?:,? \\d{1,2}:\\d\\d(?::\\d\\d)?(?: [AaPp][Mm])?)?";
const TIME_FORMATS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"];
const ISO_DAY = "\\d{4}-\\d\\d-\\d\\d";
export const ISO_TIME = `${ISO_DAY}(?:[T ]\\d\\d:\\d\\d(?::\\d\\d(?:\\.\\d+)?)?(?:Z|[+-]\\d\\d(?::?\\d\\d)?)?)?`;

/**
 * In order of preference. On loading, only spellings that cannot be codes are tried, so that `00042` and `12E3`
 * stay text. `isAskedFor` adds the rest, for a step that needs a number or a date.
 */
export function spellingsFor(hints: Hints, isAskedFor: boolean): Spelling[] {
  const boolean: Spelling = {
    kind: "boolean",
    pattern: "true|false|True|False|TRUE|FALSE",
    read: (text) => `TRY_CAST(${text} AS BOOLEAN)`,
    type: "BOOLEAN",
  };
  return [...numbers(hints, isAskedFor), ...dates(isAskedFor), boolean].filter(
    ({ choice }) => !choice || (hints[choice.option] ?? choice.value) === choice.value,
  );
}

/** Numbers that all bear the same currency sign, or all a percent sign. `9%` is 9. */
export function amountsFor({ decimal }: Hints): Spelling[] {
  const space = "[ \u00a0\u202f]?";
  return UNITS.flatMap((unit) =>
    (decimal ? [decimal] : ([".", ","] as const)).map((point) =>
      formatted(point, "\\d+", (digits) => {
        const amount = `(?:[${unit}]${space}${digits}|${digits}${space}[${unit}])`;
        return `[-+−]?${amount}|[${unit}]${space}[-−]${digits}|\\(${amount}\\)`;
      }),
    ),
  );
}

/** A number whose digits may be grouped. `around` gives the pattern of a whole value from that of its digits. */
function formatted(point: "." | ",", whole: string, around: (digits: string) => string): Spelling {
  const group = point === "." ? "," : ".";
  const digits = `(?:${whole}|[1-9]\\d{0,2}(?:[${group} \u00a0\u202f'’]\\d{3})+|[1-9]\\d?(?:[${group}]\\d\\d)+[${group}]\\d{3})(?:[${point}]\\d+)?`;
  return {
    kind: "number",
    pattern: around(digits),
    read: (text) =>
      `(if(regexp_matches(${text}, '[-−(]'), '-', '') || replace(regexp_replace(${text}, '[^0-9${point}]', '', 'g'), ',', '.'))`,
    isRespelled: true,
    choice: { option: "decimal", value: point },
  };
}

function numbers({ suggestsDecimalCommas, decimal }: Hints, isAskedFor: boolean): Spelling[] {
  const [sign, whole] = isAskedFor ? ["[-+]?", "\\d+"] : ["-?", WHOLE];
  const plain = `${sign}(?:${whole}(?:\\.\\d+)?|\\.\\d+)`;
  const exponent = `${plain}[eE][-+]${isAskedFor ? "?" : ""}\\d{1,3}|${sign}\\d\\.\\d+[eE]\\d{1,3}`;
  const choice = suggestsDecimalCommas || decimal ? ({ option: "decimal", value: "." } as const) : undefined;
  const signed = (digits: string) => `(?:${sign}|−)${digits}|${digits}-|\\(${digits}\\)`;
  const read = (text: string) => text;
  return [
    { kind: "number", pattern: `${sign}(?:0|[1-9]\\d{0,17})`, read, type: "BIGINT" },
    // Amounts of money, whose digits then need no counting.
    {
      kind: "number",
      pattern: `${sign}(?:0|[1-9]\\d{0,13})(?:\\.\\d{1,4})?`,
      read,
      type: "DECIMAL(18,4)",
      choice,
    },
    { kind: "number", pattern: plain, read, choice },
    { kind: "number", pattern: `${plain}|${exponent}`, read, type: "DOUBLE", choice },
    formatted(".", whole, signed),
    formatted(",", whole, signed),
  ];
}

function dates(isAskedFor: boolean): Spelling[] {
  const written = (pattern: string, formats: string[], value?: string): Spelling[] => {
    const spelling = (type: string, time: string, times: string[]): Spelling => {
      const all = formats.flatMap((format) => times.map((each) => `'${format}${each}'`)).join(", ");
      return {
        kind: "date",
        pattern: pattern + time,
        read: (text) => `try_strptime(regexp_replace(${text}, '[-/., ]+', ' ', 'g'), [${all}])::${type}`,
        type,
        isRespelled: true,
        choice: value ? { option: "dateOrder", value } : undefined,
      };
    };
    return [spelling("DATE", "", [""]), ...(isAskedFor ? [spelling("TIMESTAMP", TIME, TIME_FORMATS)] : [])];
  };
  const eitherOrder = (year: string, format: string) => [
    ...written(`\\d\\d?[-/]\\d\\d?[-/]${year}`, [`%d %m ${format}`], "day_first"),
    ...written(`\\d\\d?[-/]\\d\\d?[-/]${year}`, [`%m %d ${format}`], "month_first"),
  ];
  const isoTime: Spelling = {
    kind: "date",
    pattern: ISO_TIME,
    read: (text) => `TRY_CAST(${text} AS TIMESTAMPTZ)::TIMESTAMP`,
    type: "TIMESTAMP",
  };
  return [
    { kind: "date", pattern: ISO_DAY, read: (text) => `TRY_CAST(${text} AS DATE)`, type: "DATE" },
    ...(isAskedFor ? [isoTime, ...eitherOrder("\\d\\d", "%y")] : []),
    ...(isAskedFor ? written("\\d\\d?[- ][A-Za-z]{3,9}[- ]\\d\\d", ["%d %b %y", "%d %B %y"]) : []),
    ...written("\\d{4}[-/.]\\d\\d?[-/.]\\d\\d?", ["%Y %m %d"]),
    ...eitherOrder("\\d{4}", "%Y"),
    ...written("\\d\\d?\\.\\d\\d?\\.\\d{4}", ["%d %m %Y"]),
    ...written("\\d\\d?[- ][A-Za-z]{3,9}[- ]\\d{4}", ["%d %b %Y", "%d %B %Y"]),
    ...written("[A-Za-z]{3,9} \\d\\d?,? \\d{4}", ["%b %d %Y", "%B %d %Y"]),
  ];
}
