import { extname } from "node:path";
import type { DocumentFile } from "./reader.js";

export type Kind = "pdf" | "image" | "word" | "html" | "markdown" | "text";

/** By kind, which reading this is. Raise one when such a file's text changes, so that what was kept of it is read again. */
const EDITIONS: Record<Kind, number> = { pdf: 3, image: 1, word: 2, html: 2, markdown: 1, text: 1 };

const PDF_MARK = "%PDF-";
/** Of a zip archive, and of the container of an old or an encrypted Office file. The Word reader tells them apart. */
const OFFICE_MARKS = ["PK\x03\x04", "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"];
/** Of PNG, JPEG, GIF, WebP, TIFF and BMP. The last takes in its header's size, since text may start with "BM". */
const IMAGE_MARK = /^(?:\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF.{4}WEBP|II[*+]\0|MM\0[*+]|BM.{12}[(48l|]\0\0\0)/s;
const IMAGE_ENDINGS = [".png", ".jpg", ".jpeg", ".gif", ".webp", ".tif", ".tiff", ".bmp"];
/** How far into a file PDF readers look for the mark. */
const HEAD_BYTES = 1024;
const BY_MEDIA_TYPE = new Map<string, Kind>([
  ["application/pdf", "pdf"],
  ["application/vnd.openxmlformats-officedocument.wordprocessingml.document", "word"],
  ["text/html", "html"],
  ["application/xhtml+xml", "html"],
  ["text/markdown", "markdown"],
  ["text/x-markdown", "markdown"],
]);
const BY_ENDING = new Map<string, Kind>([
  [".pdf", "pdf"],
  [".docx", "word"],
  [".html", "html"],
  [".htm", "html"],
  [".xhtml", "html"],
  [".md", "markdown"],
  [".mdx", "markdown"],
  [".markdown", "markdown"],
  [".txt", "text"],
]);

export function hasImageEnding(name: string): boolean {
  return IMAGE_ENDINGS.includes(extname(name).toLowerCase());
}

export function isImage(bytes: Uint8Array): boolean {
  return IMAGE_MARK.test(headOf(bytes));
}

function headOf(bytes: Uint8Array): string {
  return Buffer.from(bytes.subarray(0, HEAD_BYTES)).toString("latin1");
}

/** Which reading a file of this name gets, from 1. One of no known kind may turn out to be HTML. */
export function editionOf(name: string): number {
  if (hasImageEnding(name)) return EDITIONS.image;
  return EDITIONS[BY_ENDING.get(extname(name).toLowerCase()) ?? "html"];
}

/** What a file's first bytes, media type and name say that it is, in that order. */
export function statedKind({ name, mediaType = "", bytes }: DocumentFile): Kind | undefined {
  const head = headOf(bytes);
  if (head.trimStart().startsWith(PDF_MARK)) return "pdf";
  if (OFFICE_MARKS.some((mark) => head.startsWith(mark))) return "word";
  if (IMAGE_MARK.test(head)) return "image";
  const type = mediaType.replace(/;.*/, "").trim().toLowerCase();
  const path = /^https?:\/\//i.test(name) ? (URL.parse(name)?.pathname ?? name) : name;
  const named = BY_ENDING.get(extname(path).toLowerCase());
  // Servers label Markdown as plain text, but HTML that is labelled so is meant to be seen as source.
  const plain = named === "markdown" ? named : "text";
  return BY_MEDIA_TYPE.get(type) ?? (type.startsWith("text/") ? plain : named);
}

export function looksLikeHtml(text: string): boolean {
  return /^\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body)[\s>]/i.test(text.slice(0, HEAD_BYTES));
}
