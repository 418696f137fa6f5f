import { isUtf8 } from "node:buffer";

/** Node reads a header as Latin-1, though its sender may have written UTF-8. */
export function decodeHeader(value: string): string {
  const bytes = Buffer.from(value, "latin1");
  return isUtf8(bytes) ? bytes.toString() : value;
}
