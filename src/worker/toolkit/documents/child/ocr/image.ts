import { decode } from "bmp-ts";
import sharp, { type Sharp } from "sharp";
import { messageOf } from "../../../../../shared/errors.js";
import { ToolError } from "../../../tool-error.js";
import type { Skimmed } from "../../reader.js";
import { documentOf, type PageLines } from "../pdf/pages.js";
import { MAX_WORKING_PIXELS, type Picture, pictureOf } from "./picture.js";
import { recognize } from "./recognize.js";

/** Above the photographs of a phone, and A3 at 600 dpi. */
const MAX_PIXELS = 120_000_000;
const BMP_MARK = "BM";
const [BMP_WIDTH_AT, BMP_HEIGHT_AT] = [18, 22];
// Phones write JPEGs that raise warnings, while a file that is cut short must not pass for a whole one.
const DECODING = { failOn: "truncated", limitInputPixels: false } as const;

/** Without languages, it only counts the pages. */
export async function readImage(data: Uint8Array, languageFiles?: string[]): Promise<Skimmed> {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  const count = await pageCountOf(bytes).catch(refuse);
  if (!languageFiles) return { text: "", scanCount: count };
  const pages: PageLines[] = [];
  for (let page = 0; page < count; page++) {
    const picture = await pageOf(bytes, page).catch(refuse);
    pages.push(await recognize(picture, languageFiles));
  }
  return documentOf(pages);
}

function isBmp(bytes: Buffer): boolean {
  return bytes.toString("latin1", 0, BMP_MARK.length) === BMP_MARK;
}

/** The frames of an animation are not pages. */
async function pageCountOf(bytes: Buffer): Promise<number> {
  if (isBmp(bytes)) return 1;
  const { format, pages = 1 } = await sharp(bytes, DECODING).metadata();
  return format === "tiff" ? pages : 1;
}

async function pageOf(bytes: Buffer, page: number): Promise<Picture> {
  const image = isBmp(bytes) ? bitmapOf(bytes) : sharp(bytes, { ...DECODING, page, autoOrient: true });
  const { width, height } = (await image.metadata()).autoOrient;
  checkSize(width, height);
  const scale = Math.min(1, Math.sqrt(MAX_WORKING_PIXELS / (width * height)));
  const sized = image.resize(Math.ceil(width * scale), Math.ceil(height * scale), { fit: "fill" });
  return pictureOf(sized.flatten({ background: "white" }));
}

function bitmapOf(bytes: Buffer): Sharp {
  checkSize(bytes.readInt32LE(BMP_WIDTH_AT), Math.abs(bytes.readInt32LE(BMP_HEIGHT_AT)));
  const { data, width, height } = decode(bytes, { toRGBA: true });
  // Most bitmaps leave the fourth byte at zero, and do not mean it as transparent.
  for (let at = 3; at < data.length; at += 4) data[at] = 255;
  return sharp(data, { raw: { width, height, channels: 4 } });
}

function checkSize(width: number, height: number): void {
  if (width * height <= MAX_PIXELS) return;
  const problem = `It has ${width} by ${height} pixels, and the most is ${MAX_PIXELS / 1e6} million`;
  throw new ToolError("invalid_input", `${problem}. Scale it down, or scan it at 300 dpi.`);
}

function refuse(error: unknown): never {
  if (error instanceof ToolError) throw error;
  const [reason = ""] = messageOf(error).split("\n");
  const problem = `It is a corrupt image (${reason.replace(/[.: ]+$/, "")})`;
  throw new ToolError("invalid_input", `${problem}. Get or export it again.`);
}
