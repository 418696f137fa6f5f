import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { publicData } from "../../../support/public-data.js";
import { openFolder } from "./fixture.js";

const { put, run } = await openFolder();

test("every file of csv-spectrum reads as expected", async ({ skip }) => {
  const spectrum = publicData("csv-spectrum", skip);
  const names = readdirSync(join(spectrum, "csvs"));
  expect(names).toHaveLength(11);
  for (const name of names) {
    const { columns, rows } = await run(put(readFileSync(join(spectrum, "csvs", name))));
    // The suite knows only strings.
    const records = rows.map((row) =>
      Object.fromEntries(columns.map((column, index) => [column, String(row[index] ?? "")])),
    );
    expect(records, name).toEqual(
      JSON.parse(readFileSync(join(spectrum, "json", name.replace(".csv", ".json")), "utf8")),
    );
  }
});

const PYTHON_SUMMARY = `
import csv, decimal, json, sys
path, key, *columns = sys.argv[1:]
groups = {}
for row in csv.DictReader(open(path, newline="", encoding="utf-8")):
    groups.setdefault(row[key], []).append(row)
def summary(rows, column):
    values = [decimal.Decimal(row[column]) for row in rows if row[column] not in ("", "NA")]
    return [len(values)] + [float(each(values)) if values else None for each in (sum, min, max)]
print(json.dumps([[name, len(rows)] + [x for column in columns for x in summary(rows, column)] for name, rows in sorted(groups.items())]))`;

test.for([
  ["airports.csv", "state", "latitude", "longitude"],
  ["birdstrikes.csv", "Origin State", "Cost Total $", "Speed IAS in knots"],
  ["penguins.csv", "species", "bill_length_mm", "body_mass_g"],
  ["seattle-weather.csv", "weather", "precipitation", "temp_min"],
])(
  "%s gives the aggregates that Python's csv module does",
  async ([name = "", key = "", ...columns], { skip }) => {
    const path = publicData(`csv-real/${name}`, skip);
    const aggregations = [
      { function: "count", column: "*" },
      ...columns.flatMap((column) =>
        ["count", "sum", "min", "max"].map((each) => ({ function: each, column })),
      ),
    ];
    const expected = JSON.parse(
      execFileSync("python3", ["-c", PYTHON_SUMMARY, path, key, ...columns], { encoding: "utf8" }),
    );
    const { rows } = await run(put(readFileSync(path)), [
      { operation: "aggregate", groupBy: [key], aggregations },
    ]);
    expect(rows).toEqual(expected);
  },
);
