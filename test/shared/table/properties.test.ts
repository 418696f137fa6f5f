import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { stringify } from "csv-stringify/sync";
import fc from "fast-check";
import { expect, test } from "vitest";
import { isErrandError } from "../../../src/shared/errors.js";
import { findCsvLayout } from "../../../src/shared/table/csv.js";
import { openText, type TableOptions, toReading } from "../../../src/shared/table/read-table.js";
import { copyStrictly } from "../../../src/shared/table/strict-csv.js";
import { openTables } from "./fixture.js";
import { workbook } from "./workbook.js";

const { folder, put, read } = openTables();
/** A longer search: `ERRAND_FUZZ_RUNS=20000`. */
const RUNS = { seed: 18, numRuns: Number(process.env.ERRAND_FUZZ_RUNS ?? 150) };

const textOf = (pieces: string[], maxLength: number) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: "max" }).map((parts) => parts.join(""));
const word = textOf(["a", "Zoë", "語", "😀", " ", ",", ";", "|", "\t", '"', "\n", "\r\n", "'", "<&"], 4).map(
  (text) => `w${text}x`,
);
const COLUMNS = [
  word,
  fc.integer().map(String),
  fc.integer({ min: 0, max: 99_999 }).map((cents) => (cents / 100).toFixed(2).replace(".", ",")),
  fc
    .date({ min: new Date(0), max: new Date(2e12), noInvalidDate: true })
    .map((day) => day.toISOString().slice(0, 10)),
];
const table = fc.array(fc.constantFrom(...COLUMNS), { minLength: 2, maxLength: 5 }).chain((columns) =>
  fc.record({
    columns: fc.constant(columns.map((_, index) => `name ${index}`)),
    rows: fc.array(fc.tuple(...columns), { minLength: 1, maxLength: 8 }),
  }),
);

test("a table that is written in any dialect is read back", async () => {
  const dialect = fc.record({
    delimiter: fc.constantFrom(",", ";", "\t", "|"),
    lineEnd: fc.constantFrom("\n", "\r\n", "\r"),
    quoted: fc.boolean(),
    above: fc.constantFrom("", "\n", "Report\n\n"),
    below: fc.constantFrom("", "\n\n", "\nSource: us"),
    encoding: fc.constantFrom("utf8", "utf16le"),
  });
  await fc.assert(
    fc.asyncProperty(
      table,
      dialect,
      async ({ columns, rows }, { above, below, lineEnd, encoding, ...form }) => {
        const body = stringify([columns, ...rows], {
          ...form,
          record_delimiter: lineEnd,
          quoted_match: /[\r\n]/,
        });
        const bytes = Buffer.from(`\ufeff${above}${body}${below}`, encoding);
        expect(await read(bytes, {}, "a.csv")).toMatchObject({ columns, rows });
      },
    ),
    RUNS,
  );
});

test("a table that is written as a workbook or as JSON is read back", async () => {
  await fc.assert(
    fc.asyncProperty(table, fc.nat(2), async ({ columns, rows }, indent) => {
      const objects = rows.map((row) =>
        Object.fromEntries(columns.map((column, index) => [column, row[index]])),
      );
      const lines = objects.map((object) => JSON.stringify(object, null, indent)).join("\n");
      expect(await read(workbook({ rows: [columns, ...rows] }))).toMatchObject({ columns, rows });
      for (const text of [
        lines,
        JSON.stringify(objects, null, indent),
        JSON.stringify({ objects }, null, indent),
      ])
        expect(await read(text, {}, "a.json")).toMatchObject({ columns, rows });
    }),
    { ...RUNS, numRuns: RUNS.numRuns / 5 },
  );
});

/** Nothing, for a file that is refused with a message. Any other error is a crash. */
const unlessRefused = <Result>(reading: Promise<Result>) =>
  reading.catch((error) => {
    if (!isErrandError(error)) throw error;
  });

async function readStrictly(text: string, options: TableOptions) {
  const warnings: string[] = [];
  const reading = toReading(put(text), options, (warning) => warnings.push(warning));
  const lines = await openText(reading);
  const layout = await findCsvLayout(lines, reading).finally(() => lines.close());
  if (layout.header.labels.length === 0) return { rows: [], warnings: "" };
  const { path, separator, lineEnd } = await copyStrictly(reading, layout, join(folder, "copy"));
  const rows = parse(readFileSync(path), { delimiter: separator, record_delimiter: lineEnd, from: 2 });
  return { rows, warnings: [...layout.header.warnings, ...warnings].join("\n") };
}

async function expectOneReading(text: string, options: TableOptions) {
  const loose = await unlessRefused(read(text, options));
  const isBad = !loose || loose.rows.some((row) => typeof row === "string");
  const strict = await unlessRefused(readStrictly(text, options));
  expect(strict).toEqual(isBad ? undefined : { rows: loose.rows, warnings: loose.warnings });
}

const LINES = [
  "a,b,1\n",
  "a,b,1\n",
  '"x\ny",,2\n',
  "é,語,3\r\n",
  "a,b\n",
  "a,b,1,\n",
  "k,v,n\n",
  "Total,,9\n",
  "a,小計,2\n",
  ",,\n",
  "\n",
];
const SCRAPS = [
  ...',,;\t|""  \n\r1a*',
  "\0",
  "\u00a0",
  "\x1a",
  "Source: x",
  "2024-01-02",
  "sum",
  "sep=;",
  "```",
];
const options = fc.record(
  { headerLine: fc.nat(3), footerRows: fc.nat(3), separator: fc.constantFrom(",", " ", "§") },
  { requiredKeys: [] },
);

test("any text is read or refused, and the fast way gives the same rows and warnings", async () => {
  const text = fc.oneof(textOf(SCRAPS, 30), textOf([...LINES, ...LINES, ...SCRAPS], 12), textOf(LINES, 60));
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom("", "k,v,n\n"),
      text,
      fc.oneof(fc.constant({}), options),
      (header, rest, given) => expectOneReading(header + rest, given),
    ),
    RUNS,
  );
});

test.each(["\n", "\r\n", "\r"])(
  "rows that end with %j may lie across the pieces of a large file",
  async (lineEnd) => {
    const rows = `${"é".repeat(500)},"${"two\nlines ".repeat(99)}",1\n`.repeat(300);
    for (const odd of ["", LINES.join("")])
      await expectOneReading(
        `k,v,n\n${rows}${odd}${rows}`.replaceAll("\n", lineEnd),
        odd ? { footerRows: 200 } : {},
      );
  },
);

test("any JSON text is read or refused, with its rows in order", async () => {
  const scraps = [
    ...'{{}}[],:" \n\n\\1',
    '{"a":1}',
    '"a":',
    '"columns":[],"rows":[[1]]',
    "//",
    "\0",
    "12345678901234567890",
  ];
  await fc.assert(
    fc.asyncProperty(textOf(scraps, 25), fc.constantFrom("a.json", "a.jsonl"), async (text, name) => {
      const { lines = [] } = (await unlessRefused(read(text, {}, name))) ?? {};
      // An array that is never closed is reported last, on the line that opened it.
      expect(lines.slice(0, -1)).toEqual(lines.slice(0, -1).sort((left, right) => left - right));
    }),
    { ...RUNS, numRuns: RUNS.numRuns * 2 },
  );
});
