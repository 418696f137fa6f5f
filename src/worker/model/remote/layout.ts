const [QUOTE, BACKSLASH, COMMA, COLON, SPACE] = [0x22, 0x5c, 0x2c, 0x3a, 0x20];
const BLANKS = new Set(Buffer.from(" \t\r\n"));

/** Where a JSON text has got to. */
export type Place = "outside" | "string" | "escape";

/** A part of a JSON text in the layout of `formatJson`, and the place after it. */
export function layOut(part: Buffer, start: Place): { bytes: Buffer; place: Place } {
  const bytes: number[] = [];
  let place = start;
  for (const byte of part) {
    if (place === "outside" && BLANKS.has(byte)) continue;
    bytes.push(byte);
    if (place === "escape") place = "string";
    else if (byte === QUOTE) place = place === "string" ? "outside" : "string";
    else if (place === "string" && byte === BACKSLASH) place = "escape";
    else if (place === "outside" && (byte === COMMA || byte === COLON)) bytes.push(SPACE);
  }
  return { bytes: Buffer.from(bytes), place };
}
