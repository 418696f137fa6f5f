import { extname } from "node:path";
import type { DocumentFile } from "./document.js";

export type Kind = "pdf" | "html" | "markdown" | "text";

const PDF_MARK = "%PDF-";
/** How far into a file PDF readers look for the mark. */
const HEAD_BYTES = 1024;
const BY_MEDIA_TYPE = new Map<string, Kind>([
  ["application/pdf", "pdf"],
  ["text/html", "html"],
  ["application/xhtml+xml", "html"],
  ["text/markdown", "markdown"],
  ["text/x-markdown", "markdown"],
]);
const BY_ENDING = new Map<string, Kind>([
  [".pdf", "pdf"],
  [".html", "html"],
  [".htm", "html"],
  [".xhtml", "html"],
  [".md", "markdown"],
  [".mdx", "markdown"],
  [".markdown", "markdown"],
  [".txt", "text"],
]);

/** What a file's first bytes, media type and name say that it is, in that order. */
export function statedKind({ name, mediaType = "", bytes }: DocumentFile): Kind | undefined {
  if (Buffer.from(bytes.subarray(0, HEAD_BYTES)).toString("latin1").trimStart().startsWith(PDF_MARK))
    return "pdf";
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
