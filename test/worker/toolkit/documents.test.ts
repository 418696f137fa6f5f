import { gzipSync } from "node:zlib";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { ENCODINGS } from "../../../src/shared/text/encoding.js";
import { DocumentReader, type ReadOptions } from "../../../src/worker/toolkit/documents/reader.js";
import { encode } from "../../../src/worker/tools/files/encoding.js";
import { pdfOf } from "../../support/pdf.js";

const reader = new DocumentReader();
const { signal } = new AbortController();
afterAll(() => reader.close());

function read(name: string, content: string | Buffer, options: ReadOptions & { mediaType?: string } = {}) {
  return reader.read({ name, mediaType: options.mediaType, bytes: Buffer.from(content) }, signal, options);
}

describe("text", () => {
  const TEXT = "Café “Zoë” costs 5 €.\n\nSecond paragraph.\n";
  const KOI8 = Buffer.from("f0d2c9d7c5d4", "hex");

  test.each(ENCODINGS)("%s is told without a label", async (encoding) => {
    expect(await read("a.txt", encode(TEXT, encoding))).toEqual({ text: TEXT });
  });

  test.each(["utf-8", "utf-16le", "utf-16be"] as const)("a %s mark beats a label", async (encoding) => {
    const mediaType = "text/plain; charset=koi8-r";
    expect(await read("a", encode(`\ufeff${TEXT}`, encoding), { mediaType })).toEqual({ text: TEXT });
  });

  test.each(["\r\n", "\r", "\r\r\n"])("the line ending %j becomes a line feed", async (ending) => {
    expect(await read("a.txt", TEXT.replaceAll("\n", ending))).toEqual({ text: TEXT });
  });

  test("a charset is taken from the media type, or from HTML itself", async () => {
    expect(await read("a", KOI8, { mediaType: 'text/plain; Charset="KOI8-R"' })).toEqual({ text: "Привет" });
    const page = Buffer.concat([Buffer.from("<meta charset=koi8-r><p>"), KOI8]);
    expect(await read("a.html", page)).toEqual({ text: "Привет" });
  });

  test.each([
    ["iso-8859-1", "utf-8"],
    ["utf-8", "windows-1252"],
    ["no-such-charset", "windows-1252"],
  ] as const)("the label %s on %s is overruled", async (label, encoding) => {
    const mediaType = `text/plain; charset=${label}`;
    expect(await read("a", encode(TEXT, encoding), { mediaType })).toEqual({ text: TEXT });
  });

  test.each([
    ["a.json", undefined, '{"html": "<b>x</b>"}'],
    ["a.csv", "application/vnd.ms-excel", "a,b\n1,2\n"],
    ["source.html", "text/plain", "<html><b>x</b></html>"],
    ["empty.txt", undefined, ""],
  ])("%s is left as it is", async (name, mediaType, text) => {
    expect(await read(name, text, { mediaType })).toEqual({ text });
  });

  test.each([
    ["Intro\n\n# Returns #\n\n# Other", "Returns"],
    ["Returns\n=======\n", "Returns"],
    ['---\n# a comment\ntitle: "Returns: a guide"\n---\n# Other', "Returns: a guide"],
    ["```sh\n# a comment\n```\n## Part", undefined],
  ])("the title of the Markdown %j is %s", async (text, title) => {
    expect(await read("https://shop.test/A.MD?raw=1", text)).toEqual({ title, text });
  });
});

describe("HTML", () => {
  const PROSE = "Goods may be returned within thirty days, in their box, with the receipt. ".repeat(8).trim();
  const MENU = '<nav><a href="/">Home</a></nav><div class="sidebar"><a href="/sale">Sale</a></div>';

  test("keeps what a reader sees, and its structure", async () => {
    const html = `<!DOCTYPE html><HTML><head><title>Fish &amp;\n chips</title><style>p { color: red }</style></head>
      <body><script>track("<p>")</script><svg><title>Icon</title></svg><H2>Our <i>menu</i></H2>
      <p>Cod&nbsp;is <a href="/cod">fresh</a>.<p hidden>Sold out<p>Second<ul><li>Salt<li>Vinegar</ul>
      <table><tr><th>Dish<th>Size<th>Price<tr><td>Cod<td>Large<td>9</table><pre>a\n  b</pre></body>After`;
    expect(await read("download", html)).toEqual({
      title: "Fish & chips",
      text: "## Our menu\n\nCod is fresh.\n\nSecond\n\n- Salt\n- Vinegar\n\nDish | Size | Price\nCod | Large | 9\n\na\n  b\n\nAfter",
    });
  });

  test.each([
    [
      "with",
      `<html><head><title>Shop</title></head><body>${MENU}<article><p>${PROSE}</p></article></body></html>`,
    ],
    ["without", `<!doctype html><title>Shop</title>${MENU}<article><p>${PROSE}</p></article>`],
  ])("an article %s a body tag loses its navigation only if asked", async (_, html) => {
    expect(await read("a.html", html, { isArticle: true })).toEqual({ title: "Shop", text: PROSE });
    expect((await read("a.html", html)).text).toMatch(/^Home\s+Sale\s+Goods/);
  });

  test("a table's row is one line, unless it lays out the page", async () => {
    const data = "<table><tr><td><p>Cod</p></td><td></td><td><div>9<br>each</div></td></tr></table>";
    const html = `<table><tr><td>Home</td><td><h1>Menu</h1><p>Today</p>${data}</td></tr></table>`;
    expect((await read("a.html", html)).text).toBe("Home\n\n# Menu\n\nToday\n\nCod | | 9 each");
  });

  test.each([
    [
      "<tr><th rowspan=2>Site<th colspan=2>Rate<tr><th>Day<th>Night<tr><td rowspan=2>Oslo<td>1<td>2<tr><td colspan=2>3",
      "Site | Rate | Rate\nSite | Day | Night\nOslo | 1 | 2\nOslo | 3 | 3",
    ],
    ["<tr><td>a<td rowspan=0>b<td>c<tr><td>d<td>e<tr><td>f", "a | b | c\nd | b | e\nf | b"],
    ["<caption>Fees</caption><tr><td colspan=999999>All year<tr><td>a<td>1", "Fees\nAll year\na | 1"],
    [
      "<tfoot><tr><td>Sum<td>1</td></tr></tfoot><thead><tr><td rowspan=5>A<td>B</td></tr></thead><tbody><tr><td>a<td>1",
      "A | B\na | 1\nSum | 1",
    ],
    [
      "<tr><td>Oslo<td><table><tr><td>Single<td>90<tr><td>Double<td>120</table><td>45",
      "Oslo | (Single, 90; Double, 120) | 45",
    ],
    ["<tr><td><table><tr><td>a<td>1<tr><td>b<td>2</table>", "a | 1\nb | 2"],
    ["<tr><th><h3>Basic</h3><th><h3>Plus</h3><tr><td>5<td>9", "Basic | Plus\n5 | 9"],
    [
      '<tr><td>a<td hidden>x<td style="display:none">y<td style="text-decoration:line-through">3<td>4<tr hidden><td>z',
      "a | | 4",
    ],
    ["<tr><td><p>a<td><b>b<tr><td>c<th>d", "a | b\nc | d"],
    ["<form><tr><td>a<td>1</td></tr></form>", "a | 1"],
  ])("the table %s has each value in its column", async (rows, text) => {
    expect((await read("a.html", `<table>${rows}</table>`)).text).toBe(text);
  });

  test.each([
    [
      "5 m<sup>3</sup>, 10<sup>-6</sup>, 2<sup>n + 1</sup> in 2019<sup><a href=#n>4</a></sup>",
      "5 m^3, 10^-6, 2^(n + 1) in 2019^4",
    ],
    ["H<sub>2</sub>O, 101<sub>2</sub>, x<sub>max</sub>", "H2O, 101_2, x_max"],
    ["The <b>3</b><sup>rd</sup> Acme<sup>®</sup> sale<sup>[2]</sup>", "The 3rd Acme® sale[2]"],
    ["Pay <del>8</del> <s>9</s> <strike>10</strike> <ins>12</ins> de&shy;posit", "Pay 12 deposit"],
    [
      'Pay <b style="DISPLAY: none">8</b><b style="visibility:hidden">9</b>12 &lt;b&gt; &amp;lt;',
      "Pay 12 <b> &lt;",
    ],
    [
      "<style>.price > .was { text-decoration: line-through } #x{display:none}</style><p class=price><b class=was>8</b> 12<i id=x>3</i>",
      "12",
    ],
    ["<style>@media print { p { display: none } } body { display: none }</style><p>Shown", "Shown"],
    [
      "<style>.tab { display: none } .tab.open { display: block }</style><p class=tab>After a click",
      "After a click",
    ],
  ])("%s is read as %s", async (html, text) => {
    expect((await read("a.html", html)).text).toBe(text);
  });

  test("an article keeps its title, spans and superscripts, and loses what is struck out", async () => {
    const table = "<table><tr><th rowspan=2>Oslo<td>10<sup>2</sup><tr><td><b class=was>8</b> 9</table>";
    const html = `<title>Q &amp; A &lt;b&gt;</title><style>.was{text-decoration:line-through}</style>${MENU}<article><p>${PROSE}</p>${table}</article>`;
    expect(await read("a.html", html, { isArticle: true })).toEqual({
      title: "Q & A <b>",
      text: `${PROSE}\n\nOslo | 10^2\nOslo | 9`,
    });
  });

  test("a page with no article is given whole", async () => {
    expect((await read("a.html", `${MENU}<p>Closed.`, { isArticle: true })).text).toMatch(
      /^Home\s+Sale\s+Closed/,
    );
  });
});

test("a PDF has its title, paragraphs and page offsets, whatever it is called", async () => {
  const pages = ["Café (open)\nall day\n\nNext paragraph", "", "Last page"];
  const { title, text, pageOffsets = [] } = await read("a.txt", pdfOf(pages, { title: "Hours" }));
  expect(title).toBe("Hours");
  expect(pageOffsets.map((start, index) => text.slice(start, pageOffsets[index + 1]).trim())).toEqual(pages);
});

test.each([
  ["a.gz", "binary", gzipSync("text")],
  ["a.html", "binary", gzipSync("<p>text")],
  ["cut.pdf", "corrupt", pdfOf(["Hello"]).subarray(0, 200)],
  ["empty.pdf", "corrupt", ""],
  ["locked.pdf", "encrypted", pdfOf(["Hello"], { isEncrypted: true })],
  ["scan.pdf", "no text", pdfOf(["", " "])],
  ["deep.html", "nested too deeply", "<div>".repeat(10_000)],
])("%s is refused by name: %s", async (name, reason, content) => {
  await expect(read(name, content)).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringMatching(`${name}.*${reason}`),
  });
});

test.each([
  [{ timeoutMs: 1 }, "timeout", /big.pdf.*1 ms/],
  [{ maxMemoryBytes: 2 ** 20 }, "invalid_input", /big.pdf.*1 MiB/],
])("parsing is stopped at %j", async (limits, code, message) => {
  const limited = new DocumentReader(limits);
  onTestFinished(() => limited.close());
  const file = { name: "big.pdf", bytes: pdfOf(Array(2000).fill("Page")) };
  await expect(limited.read(file, signal)).rejects.toMatchObject({
    code,
    retryable: false,
    message: expect.stringMatching(message),
  });
});

test("an abort ends the parsing with its own reason", async () => {
  const controller = new AbortController();
  const reading = reader.read({ name: "a.pdf", bytes: pdfOf(["Hello"]) }, controller.signal);
  controller.abort("cancelled");
  await expect(reading).rejects.toBe("cancelled");
});
