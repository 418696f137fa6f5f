import { copyFileSync } from "node:fs";
import { encode } from "bmp-ts";
import sharp, { type Sharp } from "sharp";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { languageFilesOf } from "../../../src/worker/toolkit/documents/ocr-languages.js";
import { DocumentReader } from "../../../src/worker/toolkit/documents/reader.js";
import { drawn, pdfOf } from "../../support/pdf.js";
import { faxed, scanOf } from "../../support/scan.js";
import { scratch } from "../tools/files/fixture.js";

const reader = new DocumentReader();
const { signal } = new AbortController();
afterAll(() => reader.close());

const TEXT = "The ferry leaves at seven\nand returns before dark";
const note = await scanOf(drawn(60, 800, TEXT), 90);
const png = await note.clone().png().toBuffer();
const blank = (width: number, height: number) =>
  sharp({ create: { width, height, channels: 3, background: "white" } });

function read(bytes: Uint8Array, name = "upload", from = reader) {
  return from.read({ name, bytes }, signal);
}

async function bitmapOf(picture: Sharp): Promise<Buffer> {
  const { data, info } = await picture.ensureAlpha().raw().toBuffer({ resolveWithObject: true });
  return encode({ data: data.map((_, at) => data[at - (at % 4)] ?? 0) as Buffer, ...info, bitPP: 24 }).data;
}

test.each<[string, (picture: Sharp) => Promise<Buffer>]>([
  [
    "a JPEG that EXIF mirrors",
    (picture) => picture.flop().withMetadata({ orientation: 2 }).jpeg().toBuffer(),
  ],
  ["a WebP on its side", (picture) => picture.rotate(90).webp().toBuffer()],
  [
    "a GIF that is upside down and askew",
    (picture) => picture.rotate(187, { background: "#432" }).gif().toBuffer(),
  ],
  ["a small PNG of light text on dark", (picture) => picture.negate().resize(700).png().toBuffer()],
  ["a PNG with clear paper", (picture) => picture.unflatten().png().toBuffer()],
  ["a BMP", bitmapOf],
])("%s is told by its content, and read", async (_, save) => {
  const { text, pageOffsets, ocr } = await read(await save(note.clone()));
  expect({ text, pageOffsets, pages: ocr?.pages }).toEqual({ text: TEXT, pageOffsets: [0], pages: [1] });
  expect(ocr?.confidence).toBeGreaterThan(0.8);
});

test("a TIFF is read page by page", async () => {
  const { width, height } = await note.metadata();
  const pages = [await blank(width, height).png().toBuffer(), png];
  const tiff = await sharp(pages, { join: { animated: true } })
    .tiff()
    .toBuffer();
  expect(await read(tiff)).toMatchObject({ text: `\n\n${TEXT}`, pageOffsets: [0, 2], ocr: { pages: [2] } });
});

test("a large title is read, and each row of a ruled table stays on one line", async () => {
  const rows = [
    ["Granite blocks", "12", "960.00"],
    ["Delivery", "3", "110.42"],
    ["Washed sand", "4", "30.00"],
  ];
  const cells = rows.flatMap((row, down) =>
    row.map((cell, across) => {
      const [x, y] = [60 + 150 * across, 760 - 20 * down];
      return `${drawn(x, y, cell)} ${x - 5} ${y - 6} 150 20 re S\n`;
    }),
  );
  const scan = await scanOf(drawn(60, 800, "INVOICE", 34) + cells.join(""));
  const { text } = await read(await scan.png().toBuffer());
  expect(text.split(/\n+/)).toEqual(["INVOICE", ...rows.map((row) => row.join(" "))]);
});

test("columns whose lines are not level are each read whole", async () => {
  const left =
    "The members met in March to\nreview the plans for the wall\nand agreed that the stone was\ntoo dear. They will write to\nthe county about the grant and\nreport at the next meeting.";
  const right =
    "Visitors should know that the\nferry runs only twice a day\nduring the winter. Tickets are\nsold on board, but cars must\nbe booked a week ahead and\nparked behind the church.";
  const scan = await scanOf(drawn(60, 800, left) + drawn(240, 793, right));
  expect((await read(await scan.png().toBuffer())).text).toBe(`${left}\n\n${right}`);
});

test("of a PDF, only the scans get OCR, whether bare or stamped, and none is read twice", async () => {
  const scan = await faxed(await scanOf(drawn(60, 800, TEXT)));
  const bytes = pdfOf([
    "Typed page",
    { content: scan },
    { content: scan + drawn(60, 500, "Received 0O1l"), rotate: 90 },
    { content: `${scan} 3 Tr ${drawn(60, 500, TEXT)}` },
    "",
  ]);
  const { text, pageOffsets = [], ocr } = await read(bytes);
  const pages = pageOffsets.map((start, index) => text.slice(start, pageOffsets[index + 1]).trim());
  expect(pages).toEqual(["Typed page", TEXT, `Received 0O1l\n\n${TEXT}`, TEXT, ""]);
  expect(ocr?.pages).toEqual([2, 3]);
  expect(await reader.read({ name: "a.pdf", bytes }, signal, { isArticle: true })).not.toHaveProperty("ocr");
});

test("an image with no text, a corrupt one and a huge one are each refused with the cause", async () => {
  const grain = Uint8Array.from({ length: 150 * 150 }, (_, at) => (Math.sin(at * at) + 1) * 127);
  const huge = await bitmapOf(blank(4, 4));
  for (const at of [18, 22]) huge.writeInt32LE(50_000, at);
  const jpeg = await note.clone().jpeg().toBuffer();
  for (const [bytes, cause] of [
    [await blank(300, 200).png().toBuffer(), "no text"],
    [
      await sharp(grain, { raw: { width: 150, height: 150, channels: 1 } })
        .png()
        .toBuffer(),
      "no text",
    ],
    [png.subarray(0, png.length / 2), "corrupt"],
    [jpeg.subarray(0, jpeg.length / 2), "corrupt"],
    [Buffer.from("Not found"), "corrupt"],
    [huge, "50000 by 50000 pixels"],
  ] as const)
    await expect(read(bytes, "a.png")).rejects.toMatchObject({
      code: "invalid_input",
      message: expect.stringMatching(`a.png.*${cause}`),
    });
  expect(await read(Buffer.from("BMW sold 40 cars in May"))).toEqual({ text: "BMW sold 40 cars in May" });
});

test("a language may be a file, and one that is missing or damaged is named with the cure", async () => {
  const { root, at } = scratch({ "bad.traineddata": "nonsense" });
  copyFileSync(languageFilesOf()[0] ?? "", at("own.traineddata.gz"));
  const readerOf = (...ocrLanguages: string[]) => {
    const made = new DocumentReader({ directory: root, ocrLanguages });
    onTestFinished(() => made.close());
    return made;
  };
  expect((await read(png, "a", readerOf("own.traineddata.gz"))).text).toBe(TEXT);
  await expect(read(png, "a", readerOf("eng", "bad.traineddata"))).rejects.toThrow("bad.traineddata is not");
  expect(() => readerOf("eng", "deu")).toThrow("npm install @tesseract.js-data/deu");
  expect(() => readerOf("de")).toThrow("such as deu");
  expect(() => readerOf("lost.traineddata")).toThrow(at("lost.traineddata"));
});
