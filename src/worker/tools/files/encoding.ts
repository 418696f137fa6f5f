import { isUtf8 } from "node:buffer";
import { ToolError } from "../tool-error.js";

export const ENCODINGS = ["utf-8", "utf-16le", "utf-16be", "windows-1252"] as const;
export type Encoding = (typeof ENCODINGS)[number];

export const MAX_CHARACTER_BYTES = 4;

/** Keeps a byte-order mark, as U+FEFF, so that `encode` gives the same bytes back. */
export function decode(bytes: Buffer, encoding: string): string {
  const decoder = new TextDecoder(encoding, { ignoreBOM: true });
  // Without `stream`, Node 20 reads Windows-1252 as Latin-1.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

export function encode(text: string, encoding: Encoding): Buffer {
  if (encoding === "utf-8") return Buffer.from(text);
  if (encoding === "utf-16le") return Buffer.from(text, "utf16le");
  if (encoding === "utf-16be") return Buffer.from(text, "utf16le").swap16();
  const alphabet = decode(Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)), encoding);
  const latin1 = text.replace(/\P{ASCII}/gu, (character) => {
    const byte = alphabet.indexOf(character);
    if (byte >= 0) return String.fromCharCode(byte);
    throw new ToolError("invalid_input", `${encoding} has no "${character}". Write the file as utf-8.`);
  });
  return Buffer.from(latin1, "latin1");
}

/** The encoding that a file's first bytes give away: by a byte-order mark, or by the zeros of UTF-16. */
export function markedEncoding(head: Buffer): Encoding | undefined {
  const start = head.toString("hex", 0, 3);
  if (start === "efbbbf") return "utf-8";
  if (start.startsWith("fffe")) return "utf-16le";
  if (start.startsWith("feff")) return "utf-16be";
  const zeros = (parity: number) => head.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.max(even, odd) < Math.max(2, head.length / 4) || Math.min(even, odd) > head.length / 40)
    return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

/** For bytes with no mark. A few bad bytes among good UTF-8 are damage, and not another encoding. */
export function guessEncoding(sample: Buffer): Encoding {
  if (isUtf8(sample)) return "utf-8";
  let balance = 0;
  for (const [character] of sample.toString().matchAll(/\P{ASCII}/gu))
    balance += character === "\ufffd" ? -1 : 1;
  return balance > 0 ? "utf-8" : "windows-1252";
}

/** Where the character that holds `bytes[index]` starts. For UTF-16, `bytes` must start at an even offset. */
export function characterStart(bytes: Buffer, index: number, encoding: Encoding | undefined): number {
  if (index >= bytes.length) return bytes.length;
  if (encoding === "utf-16le" || encoding === "utf-16be") {
    const unit = index - (index % 2);
    const isLowSurrogate = ((bytes[encoding === "utf-16le" ? unit + 1 : unit] ?? 0) & 0xfc) === 0xdc;
    return isLowSurrogate && unit >= 2 ? unit - 2 : unit;
  }
  for (let start = index - 1; start >= 0 && start > index - MAX_CHARACTER_BYTES; start--) {
    // A first byte of UTF-8 has as many leading ones as its character has bytes.
    const end = start + Math.clz32(~((bytes[start] ?? 0) << 24));
    if (end > index && isUtf8(bytes.subarray(start, end))) return start;
  }
  return index;
}

/** Text has no NUL, and few control characters beyond white space and a terminal's colours. */
export function looksBinary(text: string): boolean {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is counted
  const controls = text.length - text.replace(/[\x01-\x06\x0e-\x19]/g, "").length;
  return text.includes("\0") || text.startsWith("%PDF-") || controls > Math.max(2, text.length / 20);
}
