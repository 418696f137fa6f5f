import { isUtf8 } from "node:buffer";
import { decode, type Encoding } from "../../../shared/text/encoding.js";
import { ToolError } from "../../toolkit/tool-error.js";

export const MAX_CHARACTER_BYTES = 4;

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
