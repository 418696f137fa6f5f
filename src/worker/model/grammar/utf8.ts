import type { Range } from "../../../shared/json-schema/pattern-syntax.js";

const BY_LENGTH: readonly Range[] = [
  [0, 0x7f],
  [0x80, 0x7ff],
  [0x800, 0xffff],
  [0x10000, 0x10ffff],
];

/** The code points whose UTF-8 begins with `bytes`, and whether that is all of it. Undefined if none does. */
export function readCharacter(bytes: readonly number[]): { range: Range; whole: boolean } | undefined {
  const lead = bytes[0] ?? 0xff;
  const length = lead < 0x80 ? 1 : lead < 0xc0 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : lead < 0xf8 ? 4 : 0;
  const bounds = BY_LENGTH[length - 1];
  if (!bounds) return undefined;
  let bits = length === 1 ? lead : lead & (0x7f >> length);
  for (const byte of bytes.slice(1)) {
    if (byte >> 6 !== 0b10) return undefined;
    bits = (bits << 6) | (byte & 0x3f);
  }
  const missing = 6 * (length - bytes.length);
  const first = Math.max(bounds[0], bits << missing);
  const last = Math.min(bounds[1], ((bits + 1) << missing) - 1);
  const surrogate = first >= 0xd800 && last <= 0xdfff;
  return first > last || surrogate ? undefined : { range: [first, last], whole: missing === 0 };
}
