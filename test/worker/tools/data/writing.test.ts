import { readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { dataTransformer } from "../../../../src/worker/tools/data/data-transformer.js";
import { test } from "../../../support/site.js";
import { gate, untilAborted } from "../../../support/spy-tool.js";
import { openFolder, select, sort } from "./fixture.js";

const { tool, folder, put, run, cells, text } = await openFolder({ maxBytes: 1000 });
const hasty = await openFolder({ timeoutMs: 300 });
const numbers = (length: number) => Array.from({ length }, (_, n) => ({ n, same: 1 }));

test("a CSV export keeps formulas inert, and negative numbers as they are", async () => {
  const source = ["=1+1", "+a", "-2+3", "@b", " =c", "x;=d", "-5", 'say "hi"'].map((cell) => ({
    "=name": cell,
    n: -1.5,
  }));
  const { warnings } = await run(source, [], { output: "out/safe.csv" });
  const expected = ["'=1+1", "'+a", "'-2+3", "'@b", "' =c", '"x;=d"', "-5", '"say ""hi"""'];
  expect(text("out/safe.csv")).toBe(`'=name,n\n${expected.map((cell) => `${cell},-1.5\n`).join("")}`);
  expect(warnings).toMatch(/In "=name", text that a spreadsheet would run/);
});

test("an xlsx export reads back as it was, with its dates, long ids and formulas as text", async () => {
  const source = put(
    "day,at,id,price,note\n2025-03-01,2025-03-01 08:30:00,9007199254740001,1.5,=1+1\n1899-12-01,,12,,x\n",
  );
  const before = await run(source, [], { output: "copy.xlsx" });
  expect((await run("copy.xlsx")).rows).toEqual(before.rows);
  expect(before.rows[0]).toContain("=1+1");
});

test("a result past maxBytes is cut and says so, and a file gets all of it", async () => {
  const cut = await run(numbers(5000));
  expect(cut).toMatchObject({
    truncated: true,
    warnings: expect.stringMatching(/of 5000 rows.*write a file/),
  });
  expect(JSON.stringify(cut.rows).length).toBeLessThanOrEqual(1001);

  const {
    file = "",
    rows,
    truncated,
  } = await run(numbers(5000), [sort("n", "desc")], { output: "all.json" });
  expect([rows.length, truncated]).toEqual([100, true]);
  expect(JSON.parse(text(file))).toEqual(numbers(5000).reverse());
});

test("a format with no output leaves the table as whole as it is without", async () => {
  const source = Array.from({ length: 150 }, (_, n) => ({ n }));
  const { file = "", ...table } = await run(source, [], { format: "json" });
  expect(table).toEqual(await run(source));
  expect([table.rows.length, JSON.parse(text(file))]).toEqual([150, source]);
  expect((await run(numbers(500), [], { format: "csv" })).warnings).toMatch(
    /of 500 rows.*All of it is in result-/,
  );
});

test("an output that is a source is refused, and nobody is asked to approve it", async () => {
  const name = put("n\n1\n");
  symlinkSync(join(folder, name), join(folder, "alias.csv"));
  const step = { operation: "join", source: name, on: { left: "n", right: "n" } };
  const refusal = /is the source .* Write to another name/;
  await expect(run(name, [], { output: "alias.csv" }, true)).rejects.toThrow(refusal);
  await expect(run(numbers(2), [step], { output: `./${name}` }, true)).rejects.toThrow(refusal);
  const needsApproval = tool.needsApproval as (input: unknown) => Promise<boolean>;
  expect(await needsApproval({ source: name, steps: [], output: name })).toBe(false);
});

test.each(["csv", "parquet"])(
  "a rerun finds its own %s, and only an approved call replaces another",
  async (format) => {
    const output = `twice.${format}`;
    await run(numbers(1), [], { output });
    expect(await run(numbers(1), [], { output })).toMatchObject({ file: output });
    await expect(run(numbers(2), [], { output })).rejects.toThrow("replacing it needs approval");
    expect(await cells(output)).toEqual([0, 1]);
    await run(numbers(2), [], { output }, true);
    expect(await cells(output)).toEqual([0, 1, 1, 1]);
  },
);

test("a call that fails leaves nothing in the folder", async () => {
  const before = readdirSync(folder);
  await expect(run(numbers(1), [select("x")], { output: "new/a.csv" })).rejects.toThrow("No column");
  await expect(run(numbers(1), [], { output: "a.ods" })).rejects.toThrow("must end in .csv, .json");
  await expect(run(numbers(1), [], { output: "a.csv", format: "json" })).rejects.toThrow("must end in .json");
  await expect(run(numbers(1), [], { output: "a.xlsx", format: "csv" })).rejects.toThrow("must end in .csv.");
  expect(readdirSync(folder)).toEqual(before);
});

test("no source, join or output leaves the folder", async () => {
  writeFileSync(join(folder, "../outside.csv"), "n\n1\n");
  symlinkSync(join(folder, "../outside.csv"), join(folder, "link.csv"));
  for (const path of ["../outside.csv", "link.csv"]) {
    const step = { operation: "join", source: path, on: { left: "n", right: "n" } };
    await expect(run(path)).rejects.toMatchObject({ code: "permission" });
    await expect(run(numbers(1), [step])).rejects.toMatchObject({ code: "permission" });
    await expect(run(numbers(1), [], { output: path }, true)).rejects.toMatchObject({ code: "permission" });
  }
});

test("a schema gives validated JSON, and each rejected row with its number and reason", async () => {
  const source = put(
    "Email,age,zip\nuser01@example.com,30,12345\nnobody,old,1\nuser02@example.com,,2\nuser03@example.com,4,\n",
  );
  const schema = {
    type: "object",
    properties: {
      email: { type: "string", format: "email" },
      age: { type: "integer" },
      zip: { type: "string" },
    },
    required: ["email", "age"],
  };
  const { rejected, warnings } = await run(source, [], { schema, output: "valid.json" });
  expect(rejected).toEqual([
    { row: 2, reason: 'email must match format "email", and is "nobody"; age must be integer, and is "old"' },
    { row: 3, reason: "age has no value" },
  ]);
  expect(warnings).toContain("rejected 2 of 4 rows");
  expect(JSON.parse(text("valid.json"))).toEqual([
    { email: "user01@example.com", age: 30, zip: "12345" },
    { email: "user03@example.com", age: 4 },
  ]);
  await expect(run(source, [], { schema: { requird: ["age"] } })).rejects.toThrow(/cannot be used.*requird/);
});

test("a call that runs too long fails as a timeout", async () => {
  const step = { operation: "join", source: numbers(20_000), on: { left: "same", right: "same" } };
  await expect(hasty.run(numbers(20_000), [step])).rejects.toMatchObject({ code: "timeout" });
});

test("through the queue, a new file is written at once and an existing one waits for approval", async ({
  site,
}) => {
  await site.worker({ tools: [dataTransformer({ folder })] });
  const write = async (n: number) => {
    const input = { source: [{ n }], steps: [], output: "queued.csv" };
    return site.finish({ call: { tool: "data_transformer", input } });
  };
  expect(await write(1)).toMatchObject({ status: "succeeded", output: { file: "queued.csv", rows: [[1]] } });
  const held = await write(2);
  expect([held.status, text("queued.csv")]).toEqual(["needs_review", "n\n1\n"]);
  await site.client.decide(held.id, { decision: "approve" });
  expect([(await site.client.wait(held.id)).status, text("queued.csv")]).toEqual(["succeeded", "n\n2\n"]);
});

test.for([
  ["its own file succeeds", "own.csv", "n\n1\n", "succeeded"],
  ["another's file asks", "other.csv", "theirs", "needs_review"],
] as const)(
  "a run that was cut off after writing and then finds %s",
  async ([, output, content, status], { site }) => {
    const written = gate();
    const cutOff: typeof tool = {
      ...tool,
      async execute(input, context) {
        await tool.execute(input, context);
        written.open();
        return untilAborted(input, context);
      },
    };
    const first = await site.worker({ tools: [cutOff] });
    const input = { source: [{ n: 1 }], steps: [], output };
    const { id } = await site.client.enqueue({ call: { tool: tool.name, input } });
    await written.passed;
    await first.close();
    put(content, output);
    await site.worker({ tools: [tool] });
    expect([(await site.client.wait(id)).status, text(output)]).toEqual([status, content]);
  },
);
