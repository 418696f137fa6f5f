import { zipSync } from "fflate";
import { afterAll, expect, test } from "vitest";
import { DocumentReader } from "../../../src/worker/toolkit/documents/reader.js";
import { docxOf, paragraph, run } from "../../support/docx.js";

const reader = new DocumentReader();
afterAll(() => reader.close());

async function read(bytes: Uint8Array, name = "a.docx") {
  return (await reader.read({ name, bytes }, new AbortController().signal)).text;
}

const style = (id: string, name: string, properties = "") =>
  `<w:style w:type="paragraph" w:styleId="${id}"><w:name w:val="${name}"/><w:pPr>${properties}</w:pPr></w:style>`;
const styled = (id: string) => `<w:pStyle w:val="${id}"/>`;
const inList = (id: number, depth = 0) =>
  `<w:numPr><w:ilvl w:val="${depth}"/><w:numId w:val="${id}"/></w:numPr>`;

test("a Word file is told by its content, and its headings by their styles in any language", async () => {
  const body =
    paragraph("Leave", styled("Titel")) +
    paragraph("Ferien", styled("U2")) +
    paragraph("Ask &lt;b&gt; first.");
  const file = docxOf(body, { styles: style("Titel", "Title") + style("U2", "heading 2") });
  expect(await read(file, "download")).toBe("# Leave\n\n## Ferien\n\nAsk <b> first.");
});

test("lists and headings have the numbers that Word shows", async () => {
  const level = (depth: number, format: string, pattern: string) =>
    `<w:lvl w:ilvl="${depth}"><w:start w:val="1"/><w:numFmt w:val="${format}"/><w:lvlText w:val="${pattern}"/></w:lvl>`;
  const list = (id: number, definition: number, more = "") =>
    `<w:num w:numId="${id}"><w:abstractNumId w:val="${definition}"/>${more}</w:num>`;
  const definitions = [
    level(0, "decimal", "%1.") + level(1, "lowerLetter", "%1(%2)"),
    level(0, "bullet", "o"),
    level(0, "upperRoman", "Part %1"),
  ].map((levels, id) => `<w:abstractNum w:abstractNumId="${id}">${levels}</w:abstractNum>`);
  const restart = '<w:lvlOverride w:ilvl="0"><w:startOverride w:val="1"/></w:lvlOverride>';
  const body = [
    paragraph("Boiler", styled("H")),
    paragraph("Drain", inList(1)),
    paragraph("slowly", inList(1, 1)),
    paragraph("Wait an hour."),
    paragraph("Refill", inList(1)),
    paragraph("Oven", styled("H")),
    paragraph("Cool", inList(4)),
    paragraph("Gloves", inList(2)),
  ];
  const numbering = definitions.join("") + list(1, 0) + list(2, 1) + list(3, 2) + list(4, 0, restart);
  const text = await read(docxOf(body.join(""), { numbering, styles: style("H", "heading 1", inList(3)) }));
  expect(text.split(/\n+/)).toEqual([
    "# Part I Boiler",
    "1. Drain",
    "1(a) slowly",
    "Wait an hour.",
    "2. Refill",
    "# Part II Oven",
    "1. Cool",
    "- Gloves",
  ]);
});

test("a merged cell fills its range, and a row that starts late keeps its columns", async () => {
  const cell = (text: string, properties = "") =>
    `<w:tc><w:tcPr>${properties}</w:tcPr>${paragraph(text)}</w:tc>`;
  const rows = [
    cell("Site") + cell("Rate", '<w:gridSpan w:val="2"/>'),
    cell("North", '<w:vMerge w:val="restart"/>') + cell("Day") + cell("10"),
    cell("", "<w:vMerge/>") + cell("Night") + cell("15"),
    `<w:trPr><w:del w:id="1"/></w:trPr>${cell("South") + cell("Day") + cell("9")}`,
    `<w:trPr><w:gridBefore w:val="1"/></w:trPr>${cell("Sum") + cell("25")}`,
  ];
  expect(await read(docxOf(`<w:tbl>${rows.map((row) => `<w:tr>${row}</w:tr>`).join("")}</w:tbl>`))).toBe(
    "Site | Rate | Rate\nNorth | Day | 10\nNorth | Night | 15\n| Sum | 25",
  );
});

test("a footnote follows the paragraph that cites it, and adds no digit", async () => {
  const cite = (id: number) => `<w:r><w:footnoteReference w:id="${id}"/></w:r>`;
  const note = (id: number, text: string) => `<w:footnote w:id="${id}">${paragraph(text)}</w:footnote>`;
  const body =
    paragraph(run("Since 2015") + cite(7) + cite(8)) +
    paragraph(run("10") + run("2", '<w:vertAlign w:val="superscript"/>'));
  expect(await read(docxOf(body, { footnotes: note(7, "From March.") + note(8, "Not &lt;i&gt;.") }))).toBe(
    "Since 2015[1][2]\n\n[1] From March.\n\n[2] Not <i>.\n\n10^2",
  );
});

test("tracked changes are accepted, and what is hidden or struck out is left out", async () => {
  const runs = [
    run("Fee "),
    "<w:del><w:r><w:delText>30</w:delText></w:r></w:del>",
    `<w:ins>${run("35")}</w:ins><w:moveFrom>${run(" early")}</w:moveFrom>`,
    run(" secret", "<w:vanish/>") + run(" old", "<w:strike/>") + run(" is due", '<w:vanish w:val="0"/>'),
    `<w:moveTo>${run(" early")}</w:moveTo><w:fldSimple w:instr="DATE">${run(" in May")}</w:fldSimple>`,
  ];
  expect(await read(docxOf(paragraph(runs.join(""))))).toBe("Fee 35 is due early in May");
});

test("a letterhead is read once, and a page's number is not", async () => {
  const section =
    '<w:sectPr><w:headerReference w:type="default" r:id="header"/><w:footerReference w:type="default" r:id="footer"/></w:sectPr>';
  const file = docxOf(paragraph("Dear Ann", section) + section, {
    header: paragraph("Acme Ltd"),
    footer: paragraph("1"),
  });
  expect(await read(file)).toBe("Acme Ltd\n\nDear Ann");
});

const compound = (stream: string) =>
  Buffer.concat([Buffer.from("d0cf11e0a1b11ae1", "hex"), Buffer.alloc(600), Buffer.from(stream, "utf16le")]);

/** Its directory gives every part that size. */
function claiming(size: number): Buffer {
  const file = docxOf(paragraph("word ".repeat(10_000)));
  for (let at = file.indexOf("PK\x01\x02"); at >= 0; at = file.indexOf("PK\x01\x02", at + 1))
    file.writeUInt32LE(size, at + 24);
  return file;
}

test.each([
  ["bomb.docx", "unpacks to more than 64 MiB", docxOf(" ".repeat(2 ** 26))],
  ["understated.docx", "no Word document|corrupt", claiming(90)],
  ["locked.docx", "encrypted.*without the password", compound("EncryptedPackage")],
  ["old.doc", "old kind.*Save it as .docx", compound("WordDocument")],
  ["renamed.docx", "old kind", compound("WordDocument")],
  ["cut.docx", "corrupt", docxOf(paragraph("Hello")).subarray(0, 300)],
  ["empty.docx", "corrupt", Buffer.alloc(0)],
  ["blank.docx", "no text", docxOf(paragraph(""))],
  ["sheet.xlsx", "no Word document", zipSync({ "xl/workbook.xml": Buffer.from("<workbook/>") })],
])("%s is refused by name: %s", async (name, reason, bytes) => {
  await expect(read(bytes, name)).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringMatching(`${name}.*(${reason})`),
  });
});
