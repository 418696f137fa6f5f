import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { docxOf, paragraph } from "../../../support/docx.js";
import { drawn, field, pdfOf } from "../../../support/pdf.js";
import { faxed, scanOf } from "../../../support/scan.js";
import { documents, HANDBOOK } from "./fixture.js";

test("a search gives passages with their source, heading and score, and names each source once", async () => {
  const { search } = await documents({
    ...HANDBOOK,
    "returns.md": "# Returns\n\n## Shoes\n\nShoes get a refund.\n\n## Hats\n\nHats get a refund too.",
  }).open();
  const { passages, metadata, warnings } = await search("Is there a refund for shoes?");
  expect(passages[0]).toEqual({
    source: "returns.md",
    heading: "Returns > Shoes",
    text: "Shoes get a refund.",
    score: expect.toSatisfy((score) => score > 0 && score <= 1),
  });
  expect([passages.length, metadata, warnings]).toEqual([3, { sources: ["returns.md", "refunds.md"] }, []]);
  expect((await search("refund", 1)).passages).toHaveLength(1);
});

test("keywords match in any script, case and accent", async () => {
  const cases: [query: string, text: string][] = [
    ["退款需要多长时间？", "退款将在十四天内退回到原来的银行卡。"],
    ["猫", "办公室里不能养猫。"],
    ["ﾊﾟｽﾜｰﾄﾞを忘れたらどうすればいいですか", "パスワードを忘れた場合は管理者に連絡します。"],
    ["환불을 언제 받나요?", "환불은 영업일 기준 5일 이내에 처리됩니다."],
    ["วันหยุด", "พนักงานได้รับวันหยุดพักร้อนทุกปี"],
    ["छुट्टी", "हर साल छुट्टी मिलती है"],
    ["ОТПУСК", "Сотрудники получают отпуск."],
    ["cafe STRASSE", "Das Café an der Straße"],
    ["wifi", "请连接WiFi网络"],
    ["C++", "Written in C++."],
    ["C#", "Written in C#."],
  ];
  const { sources } = await documents(
    Object.fromEntries(cases.map(([, text], at) => [`f${at}.md`, text])),
  ).open();
  for (const [at, [query]] of cases.entries()) expect(await sources(query), query).toEqual([`f${at}.md`]);
});

test("a query is text and never FTS syntax", async () => {
  const { sources, log } = await documents().open();
  for (const query of [
    '"E4021',
    "NOT E4021",
    "tokens:E4021",
    "NEAR(E4021",
    "-E4021*",
    "E4021\0",
    "^E4021\ud800",
  ])
    expect(await sources(query), query).toEqual(["vpn.md"]);
  for (const query of ['"', "*", " ", "cert*"]) expect(await sources(query), query).toEqual([]);
  expect(log).toEqual([]);
});

test("a query that shares only function words, or one word of many, finds nothing", async () => {
  const { sources } = await documents().open();
  expect(await sources("What is the capital of France?")).toEqual([]);
  expect(await sources("Which year did Napoleon's army cross the frozen Berezina river?")).toEqual([]);
});

test("common terms still decide among thousands of passages", async () => {
  const sections = Array.from(
    { length: 4200 },
    (_, at) => `# n${at}\n${at % 2 ? "red green" : "red blue"} apple`,
  );
  const { search } = await documents({
    "many.md": `${sections.join("\n")}\n# Last\nred red green blue pear`,
  }).open();
  expect((await search("red")).passages[0]?.heading).toBe("Last");
  expect((await search("n7 n8 blue apple")).passages[0]?.heading).toBe("n8");
  expect((await search("green blue")).passages[0]?.heading).toBe("Last");
});

test("HTML and PDF are searched, and files that cannot be read are named and left out", async () => {
  const { search, log } = await documents({
    "manual.PDF": pdfOf(["Contents", "Descale the boiler yearly."]),
    "page.html": "<h1>Parking</h1><script>boiler()</script><p>Visitors park behind the gate.</p>",
    "broken.pdf": "%PDF-1.4 and no more",
    "large.txt": "boiler ".repeat(1000),
  }).open({ maxFileBytes: 5000 });
  expect((await search("Where do visitors park?")).passages).toMatchObject([{ heading: "Parking" }]);
  expect(await search("boiler")).toMatchObject({
    passages: [{ source: "manual.PDF", page: 2, text: "Descale the boiler yearly." }],
    warnings: [expect.stringContaining("broken.pdf, large.txt")],
  });
  expect(log.sort()).toEqual([
    expect.stringMatching(/large.txt.*maxFileBytes/),
    expect.stringContaining("broken.pdf"),
  ]);
});

test("hidden files, other kinds and what symlinks reach outside the folder are not searched", async () => {
  const secret = "The password is swordfish.";
  const folder = documents({
    ".notes.md": secret,
    ".git/notes.md": secret,
    "keys.json": secret,
    "a.md": "A swordfish.",
  });
  writeFileSync(join(folder.outside, "secret.md"), secret);
  symlinkSync(join(folder.outside, "secret.md"), folder.at("file.md"));
  symlinkSync(folder.outside, folder.at("up"));
  const { sources, log } = await folder.open();
  expect(await sources("swordfish")).toEqual(["a.md"]);
  expect(log).toEqual([
    expect.stringContaining(".json files: keys.json."),
    expect.stringContaining("hidden: .git, .notes.md."),
    expect.stringContaining("symlinks that lead to no file inside the folder: file.md, up."),
  ]);
});

test("Word files, the values of forms and broken words are found", async () => {
  const annotations = [field(200, 700, "/FT /Tx /T (item) /V (Centrifuge)")];
  const { sources, log } = await documents({
    "leave.DOCX": docxOf(paragraph("A sabbatical lasts a year.")),
    "~$leave.DOCX": "held by Ann",
    "form.pdf": pdfOf([{ content: drawn(60, 700, "Item:"), annotations }]),
    "rules.pdf": pdfOf(["Ask for compen-\nsation."]),
  }).open();
  expect([await sources("sabbatical"), await sources("centrifuge"), await sources("compensation")]).toEqual([
    ["leave.DOCX"],
    ["form.pdf"],
    ["rules.pdf"],
  ]);
  expect(log).toEqual([]);
});

test("scans and images are found, and a picture with no text is read only once", async () => {
  const scan = await faxed(await scanOf(drawn(60, 800, "The boiler was serviced")));
  const { open } = documents({
    "report.pdf": pdfOf(["Covering letter", { content: scan }]),
    "sign.JPG": await (await scanOf(drawn(60, 800, "Bicycles park behind"))).jpeg().toBuffer(),
    "view.png": await (await scanOf("60 720 90 60 re f")).png().toBuffer(),
  });
  const first = await open();
  await expect
    .poll(() => first.log, { timeout: 60_000 })
    .toEqual([expect.stringMatching(/view\.png.*no text/)]);
  await first.close();

  const { search, sources, log, progress } = await open();
  expect(await search("boiler")).toMatchObject({
    passages: [{ source: "report.pdf", page: 2 }],
    warnings: [],
  });
  expect([await sources("covering"), await sources("bicycles")]).toEqual([["report.pdf"], ["sign.JPG"]]);
  expect([log, progress]).toEqual([[], []]);
});

test("skipped files are named once, in a few lines however many there are", async () => {
  const many = (count: number, ending: string) =>
    Object.fromEntries(Array.from({ length: count }, (_, index) => [`scans/${index}.${ending}`, "\0"]));
  const { open, put } = documents({
    ...many(300, "dwg"),
    ...many(30, "txt"),
    "terms.doc": "",
    "a.md": "Text",
  });
  const { search, log } = await open();
  put("minutes.odt", "");
  await expect.poll(async () => (await search("text")) && log.length).toBe(4);
  await search("text");
  expect(log).toEqual([
    expect.stringMatching(/\.dwg files: scans\/0\.dwg, .* and 290 more/),
    expect.stringMatching(/terms\.doc.*\.docx/),
    expect.stringMatching(/scans\/0\.txt.*binary.*The same goes for .* and 19 more/),
    expect.stringContaining("minutes.odt"),
  ]);
});

test("a folder with too many documents, or none, says so", async () => {
  const { search } = await documents().open({ maxFiles: 2 });
  expect((await search("refund")).warnings).toEqual([
    expect.stringMatching(/not staff\/leave.txt.*maxFiles/),
  ]);
  expect((await documents({ "app.html": "<script>draw()</script>" }).open()).log).toEqual([
    expect.stringContaining("app.html has no text"),
  ]);
  expect((await documents({}).open()).log).toEqual([expect.stringContaining("has no Markdown")]);
});
