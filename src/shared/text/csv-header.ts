export const NUMERIC = /^[-+]?[\d.,]*\d$/;

export interface Line {
  record: string[];
  /** Where the record ends. */
  info: { lines: number; bytes: number };
}

export const isFilled = (cell: string) => cell.trim() !== "";

/**
 * A title, a note or a row of group names leaves columns empty that the rows below it fill. `rival` is a later
 * line that could be the header too.
 */
export function findHeader(lines: Line[], width: number): { header?: Line; rival?: Line } {
  const used = Array.from({ length: width }, (_, index) => index).filter((index) =>
    lines.some(({ record }) => isFilled(record[index] ?? "")),
  );
  const filled = ({ record }: Line) => used.map((index) => isFilled(record[index] ?? ""));
  // A column of row labels often has no name.
  const full = lines.find((line) =>
    filled(line)
      .slice(used.length > 1 ? 1 : 0)
      .every(Boolean),
  );
  const first = lines.find((line) => filled(line).filter(Boolean).length * 2 > used.length);
  if (!full || full.record.some((cell) => NUMERIC.test(cell.trim()))) return { header: first ?? lines[0] };
  return first && isRowWithRemark(full, first, lines) ? { header: first, rival: full } : { header: full };
}

/** Whether `line` is a row of the table under `header`, with something in a column that has no name and few values. */
function isRowWithRemark(line: Line, header: Line, lines: Line[]): boolean {
  const above = lines.slice(lines.indexOf(header), lines.indexOf(line));
  const below = lines.slice(lines.indexOf(line) + 1);
  const names = header.record.filter(isFilled);
  const isUnbroken = above.at(-1)?.info.lines === line.info.lines - 1;
  // One line such as `Author,Ann` is more often a note than a header, and so is one with a number or a date.
  const isNote = (above.length === 1 && names.length <= 2) || names.some((name) => /^\s*\d/.test(name));
  const remarked = below.filter(({ record }) =>
    record.some((cell, index) => isFilled(cell) && !isFilled(header.record[index] ?? "")),
  );
  const isAsWide = header.record.length === line.record.length;
  return isUnbroken && isAsWide && !isNote && remarked.length * 2 <= below.length;
}
