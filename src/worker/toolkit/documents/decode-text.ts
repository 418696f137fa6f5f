import { isAscii, isUtf8 } from "node:buffer";
import { decode, guessEncoding, looksBinary, markedEncoding } from "../../../shared/text/encoding.js";
import { ToolError } from "../tool-error.js";
import type { DocumentFile } from "./document.js";
import { type Kind, looksLikeHtml } from "./kind.js";

const HEAD_BYTES = 4096;
const SAMPLE_LENGTH = 2 ** 16;
const HEADER_CHARSET = /charset\s*=\s*["']?([\w:.-]+)/i;
const META_CHARSET = /<meta\s[^<>]*charset\s*=\s*["']?([\w:.-]+)/i;
const XML_CHARSET = /^<\?xml\s[^<>]*encoding\s*=\s*["']([\w:.-]+)/;

/** A file's text with no byte-order mark, and with `\n` for every line ending. */
export function decodeText({ bytes, mediaType = "" }: DocumentFile, kind: Kind | undefined): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const text = decode(buffer, encodingOf(buffer, mediaType, kind));
  if (looksBinary(text.slice(0, SAMPLE_LENGTH)))
    throw new ToolError(
      "invalid_input",
      "It is binary, or has NUL characters. Save it as text, Markdown, HTML or PDF.",
    );
  return text.replace(/^\ufeff+/, "").replace(/\r\r\n|\r\n?/g, "\n");
}

function encodingOf(bytes: Buffer, mediaType: string, kind: Kind | undefined): string {
  const head = bytes.subarray(0, HEAD_BYTES);
  const marked = markedEncoding(head);
  if (marked) return marked;
  const declared = knownEncoding(HEADER_CHARSET.exec(mediaType)?.[1]) ?? ownEncoding(head, kind);
  // Labels are often a server's or a template's default, and other text is hardly ever valid UTF-8 by chance.
  if (isUtf8(bytes) && !isAscii(bytes)) return "utf-8";
  return declared && declared !== "utf-8" ? declared : guessEncoding(bytes.subarray(...sampleRange(bytes)));
}

/** Guessing is slow, so it gets only a stretch from where the encoding first matters. */
function sampleRange(bytes: Buffer): [number, number] {
  const start = Math.max(0, bytes.toString("latin1").search(/\P{ASCII}/u));
  return [start, start + SAMPLE_LENGTH];
}

/** What HTML or XML says of itself. If that can be read as ASCII, it is not UTF-16, whatever it says. */
function ownEncoding(head: Buffer, kind: Kind | undefined): string | undefined {
  const text = head.toString("latin1");
  const isHtml = kind ? kind === "html" : looksLikeHtml(text);
  const encoding = knownEncoding((XML_CHARSET.exec(text) ?? (isHtml ? META_CHARSET.exec(text) : null))?.[1]);
  return encoding?.startsWith("utf-16") ? undefined : encoding;
}

function knownEncoding(label: string | undefined): string | undefined {
  try {
    return label && new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}
