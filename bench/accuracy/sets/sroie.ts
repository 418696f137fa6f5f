import { join } from "node:path";
import { share } from "../../calls/report/figure.js";
import { readLines } from "../../calls/sets/bfcl.js";
import { evenSample } from "../../calls/sets/case.js";
import { type Comparison, type Mark, shareOf } from "../comparison.js";
import { throughQueue } from "../errand.js";
import { throughPeer } from "../plain.js";

export const FIELDS = ["company", "date", "total"] as const;
export type Field = (typeof FIELDS)[number];

export interface Receipt {
  id: string;
  text: string;
  fields: Record<Field, string>;
}

const QUERY = "Extract the company, the date and the total of this receipt.";
const OUTPUT = {
  type: "object",
  properties: {
    company: { type: "string" },
    date: { type: "string", format: "date" },
    total: { type: "number" },
  },
  required: [...FIELDS],
};
const MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split(" ");

export const receiptsIn = (data: string) => readLines<Receipt>(join(data, "sroie/receipts.jsonl"));

export const sroie: Comparison<Receipt, Mark & { right: Field[] }> = {
  title: "SROIE",
  cases: ({ data, share, limit = 30 }) => evenSample(shareOf(receiptsIn(data), share), limit),

  errand: (cases, pass) =>
    throughQueue(
      cases,
      pass,
      ({ text }) => ({ query: QUERY, context: text, output: OUTPUT }),
      (each, { output, review, warnings, error }) =>
        mark(each, output ?? review?.call.input, { warnings, error }),
    ),

  plain: (cases, pass) =>
    throughPeer(cases, pass, async (each, chat) => {
      const { content } = await chat({
        messages: [
          { role: "user", content: `${each.text}\n\n${QUERY} Reply in JSON, with the date as YYYY-MM-DD.` },
        ],
        response_format: { type: "json_schema", json_schema: { name: "receipt", schema: OUTPUT } },
      });
      const output = await new Response(content).json().catch(() => undefined);
      return mark(each, output, {});
    }),

  figures: (marks) => [
    { title: "fields right", figure: share(marks.flatMap(({ right }) => right).length, marks.length * 3) },
    ...FIELDS.map((field) => ({
      title: field,
      figure: share(marks.filter(({ right }) => right.includes(field)).length, marks.length),
    })),
  ],
};

export function mark({ id, fields }: Receipt, output: unknown, more: object) {
  const { company, date, total } = Object(output);
  const letters = (text: unknown) =>
    String(text)
      .toUpperCase()
      .replace(/[^A-Z\d]/g, "");
  const matches = {
    company: letters(company) === letters(fields.company),
    date: date === labelledDate(fields.date),
    total: total === Number(fields.total.replace(/[^\d.-]/g, "")),
  };
  const right = FIELDS.filter((field) => matches[field]);
  return { id, right, isRight: right.length === FIELDS.length, detail: { fields, output, ...more } };
}

/** A label as an ISO date, by other code than errand's. The set puts the day first, unless that cannot be. */
export function labelledDate(label: string): string {
  const packed = /^(20\d\d)(\d\d)(\d\d)$/.exec(label) ?? /^(\d\d)(\d\d)(\d{4})$/.exec(label);
  const parts = packed?.slice(1) ?? label.toUpperCase().match(/\d+|[A-Z]+/g) ?? [];
  const numbers = parts.map((part) => Number(part) || MONTHS.indexOf(part.slice(0, 3)) + 1);
  let [day = 0, month = 0, year = 0] =
    parts[0]?.length === 4 && Number(parts[0]) ? numbers.reverse() : numbers;
  if (month > 12 || /^[A-Z]/i.test(label)) [day, month] = [month, day];
  const pad = (value: number) => String(value).padStart(2, "0");
  return `${year < 100 ? 2000 + year : year}-${pad(month)}-${pad(day)}`;
}
