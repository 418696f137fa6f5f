import { isUtf8 } from "node:buffer";

export const ENCODINGS = ["utf-8", "utf-16le", "utf-16be", "windows-1252"] as const;
export type Encoding = (typeof ENCODINGS)[number];

/** Keeps a byte-order mark, as U+FEFF, so that `encode` gives the same bytes back. */
export function decode(bytes: Buffer, encoding: string): string {
  const decoder = new TextDecoder(encoding, { ignoreBOM: true });
  // Without `stream`, Node 20 reads Windows-1252 as Latin-1.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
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

/** Text has no NUL, and few control characters beyond white space and a terminal's colours. */
export function looksBinary(text: string): boolean {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is counted
  const controls = text.length - text.replace(/[\x01-\x06\x0e-\x19]/g, "").length;
  return text.includes("\0") || text.startsWith("%PDF-") || controls > Math.max(2, text.length / 20);
}
