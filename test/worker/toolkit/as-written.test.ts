import { expect, test } from "vitest";
import { z } from "zod";
import { formatJson } from "../../../src/shared/json.js";
import type { JsonSchema } from "../../../src/shared/json-schema/json-schema.js";
import { compileSchema } from "../../../src/worker/model/grammar/compile.js";
import { inputSchemaOf } from "../../../src/worker/model/grammar/input-schema.js";
import { startOf } from "../../../src/worker/model/grammar/matcher.js";
import {
  admittingAsWritten,
  admittingNull,
  convertAsWritten,
} from "../../../src/worker/toolkit/as-written.js";
import { todayFor } from "../../../src/worker/toolkit/dates.js";

const WEDNESDAY = new Date(2025, 2, 12, 12);
const DATE = { type: "string", format: "date" };

/** The value as a tool gets it, with a question mark where it is ambiguous. The grammar must admit it as written. */
function convert(field: JsonSchema | z.ZodType, written: unknown, source = String(written)) {
  const inputSchema =
    field instanceof z.ZodType ? z.object({ field }) : { type: "object", properties: { field } };
  const schema = inputSchemaOf({ name: "tool", inputSchema });
  const json = Buffer.from(formatJson({ field: written }));
  expect(startOf(compileSchema(admittingAsWritten(schema))).advance(json)?.position.complete).toBe(true);
  const { input, ambiguities } = convertAsWritten({ field: written }, schema, { source, now: WEDNESDAY });
  return ambiguities.size > 0 ? `${input.field}?` : input.field;
}

test.each([
  ["19/10/2018", "2018-10-19"],
  ["10/19/2018", "2018-10-19"],
  ["19.10.18", "2018-10-19"],
  ["25-12-98", "1998-12-25"],
  ["2018/3/4", "2018-03-04"],
  ["20180304", "2018-03-04"],
  ["05 MAR 2018", "2018-03-05"],
  ["March 5th, 2018", "2018-03-05"],
  ["25/12/2018 8:13:39 PM", "2018-12-25"],
  ["04/04/2025", "2025-04-04"],
  ["03/04/2025", "2025-04-03?"],
  ["tomorrow", "2025-03-13"],
  ["Monday", "2025-03-17"],
  ["31/02/2025", "31/02/2025"],
  ["March 2025", "March 2025"],
  ["soon", "soon"],
])("the date %s becomes %s", (written, expected) => {
  expect(convert(DATE, written)).toBe(expected);
});

test.each([
  ["another date of the source", DATE, "Sent 03/04/2025, due 04/28/2025", "2025-03-04"],
  ["the field's description", { ...DATE, description: "Printed as DD/MM/YYYY" }, "03/04/2025", "2025-04-03"],
  ["nothing but an address", DATE, "Austin, TX 78701. 03/04/2025", "2025-03-04?"],
])("the order of day and month follows %s", (_, field, source, expected) => {
  expect(convert(field, "03/04/2025", source)).toBe(expected);
});

test("a date that the model converted itself is read again from the source", () => {
  expect(convert(DATE, "2025-03-04", "Paid 03/04/2025, sent 28/03/2025")).toBe("2025-04-03");
  expect(convert(DATE, "2018-03-19", "Paid 18/03/19")).toBe("2019-03-18");
  expect(convert(DATE, "2025-03-04", "Paid 4 March 2025, ref 03/04/2025")).toBe("2025-03-04");
});

test("a time takes the form that its schema has", () => {
  expect(convert(z.iso.datetime(), "19/10/2018 8:13 PM +02:00")).toBe("2018-10-19T18:13:00Z");
  expect(convert({ type: "string", format: "date-time" }, "2018-10-19T20:13:00+02:00")).toBe(
    "2018-10-19T20:13:00+02:00",
  );
  expect(convert(z.iso.datetime({ offset: true }), "19 Oct 2018, 20:13 UTC")).toBe("2018-10-19T20:13:00Z");
  expect(convert({ type: "string", format: "time" }, "8:13 pm UTC")).toBe("20:13:00Z");
});

test.each(["2026-03-04 1430", "Friday 14h30", "tomorrow morning", "4 March 2026 15:00 Europe/Berlin"])(
  "the time %s is not guessed",
  (written) => {
    expect(convert({ type: "string", format: "date-time" }, written)).toBe(written);
  },
);

test("a weekday lies behind where the request speaks of the past", () => {
  expect(convert(DATE, "Friday", "What was sold on Friday?")).toBe("2025-03-07");
  expect(convert(DATE, "Friday last week")).toBe("2025-03-07");
  expect(todayFor("Sales since Monday", WEDNESDAY)).toEqual([expect.stringContaining("2025-03-10")]);
});

test.each([
  ["RM 1,234.50", 1234.5],
  ["1.234,56 €", 1234.56],
  ["1 234,56", 1234.56],
  ["($12.00)", -12],
  ["1,234,567", 1234567],
  ["12,5", 12.5],
  ["1,234", 1234],
  ["20%", "20%"],
  ["5 k", "5 k"],
  ["5 MIO", "5 MIO"],
  ["1.500 €", "1.5?"],
  ["1,2,3", "1,2,3"],
])("the amount %s becomes %s", (written, expected) => {
  expect(convert({ type: "number" }, written)).toBe(expected);
});

test("an amount is read as its source writes the others", () => {
  expect(convert({ type: "number" }, "1.234", "Net 1.234, tax 12,50 €")).toBe(1234);
  expect(convert({ type: "number" }, "1,500", "Refund $1,500 for orders 10,11 and 12")).toBe("1500?");
  expect(convert({ type: "number" }, "1.234", "1.234, 12,50 and 3.75")).toBe("1.234?");
  expect(convert({ type: "number" }, 1.234, "Total 1.234,56")).toBe(1234.56);
});

test("values within lists and objects are converted, and text stays text", () => {
  const lines = z.array(z.object({ day: z.iso.date().nullable(), note: z.union([z.number(), z.string()]) }));
  expect(
    convert(lines, [
      { day: "19/10/2018", note: "1,5" },
      { day: null, note: 2 },
    ]),
  ).toEqual([
    { day: "2018-10-19", note: "1,5" },
    { day: null, note: 2 },
  ]);
});

test("the model is told the day only for a request that needs it", () => {
  expect(todayFor("Book it for next Friday", WEDNESDAY)).toEqual([
    'Today is Wednesday, 2025-03-12. "next Friday" is 2025-03-21.',
  ]);
  expect(todayFor("Orders of last month", WEDNESDAY)).toEqual(["Today is Wednesday, 2025-03-12."]);
  expect(todayFor("Orders of 2024", WEDNESDAY)).toEqual([]);
});

test("an optional field may be written as null, which leaves it out unless null is a value of it", () => {
  const inputSchema = z.object({
    name: z.string(),
    day: z.iso.date().optional(),
    size: z.enum(["S", "L"]).optional(),
    note: z.string().nullish(),
  });
  const schema = inputSchemaOf({ name: "tool", inputSchema });
  const admits = (value: object) =>
    startOf(compileSchema(admittingAsWritten(admittingNull(schema)))).advance(Buffer.from(formatJson(value)))
      ?.position.complete;
  const written = { name: "Ada", day: null, size: null, note: null };
  expect([admits(written), admits({ name: null })]).toEqual([true, undefined]);
  expect(convertAsWritten(written, schema, { source: "", now: WEDNESDAY }).input).toEqual({
    name: "Ada",
    note: null,
  });
});
