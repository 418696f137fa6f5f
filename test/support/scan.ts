import sharp, { type Sharp } from "sharp";
import { PagePictures } from "../../src/worker/toolkit/documents/child/pdf/scans.js";
import { pdfOf } from "./pdf.js";

/** A picture of the top of an A4 page, whose `content` is drawn in a PDF reader's own font, so no system font is needed. */
export async function scanOf(content: string, heightPoints = 150): Promise<Sharp> {
  using pages = new PagePictures(pdfOf([{ content }]));
  const { pixels, width, height } = pages.draw(0, { withText: true });
  const top = { left: 0, top: 0, width, height: Math.round((height * heightPoints) / 842) };
  const page = sharp(pixels, { raw: { width, height, channels: 1 } });
  return sharp(await page.extract(top).resize(1400).png().toBuffer());
}

/** The commands that put a picture across a page, as a fax machine codes it. */
export async function faxed(picture: Sharp): Promise<string> {
  const { width, height } = await picture.metadata();
  const options = { compression: "ccittfax4", bitdepth: 1, tileHeight: 2 ** 14, miniswhite: true } as const;
  const tiff = await picture.clone().threshold().toColourspace("b-w").tiff(options).toBuffer();
  // One strip, which lies between the header and the directory.
  const strip = tiff.subarray(8, tiff.readUInt32LE(4)).toString("hex");
  const coding = `/F [/AHx /CCF] /DP [null << /K -1 /Columns ${width} >>]`;
  const image = `BI /W ${width} /H ${height} /BPC 1 /CS /G ${coding} ID ${strip}> EI`;
  return `q 595 0 0 ${(595 * height) / width} 0 400 cm ${image} Q\n`;
}
