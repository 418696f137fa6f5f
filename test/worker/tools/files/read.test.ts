import fc from "fast-check";
import { expect, test } from "vitest";
import { failure, openFiles } from "./fixture.js";

const utf16le = (text: string) => Buffer.from(text, "utf16le");
const utf16be = (text: string) => utf16le(text).swap16();

test.each([
  ["CRLF", Buffer.from("a\r\nb\r\n"), "a\r\nb\r\n", "utf-8"],
  ["mixed endings", Buffer.from("a\r\nb\nc\rd"), "a\r\nb\nc\rd", "utf-8"],
  ["a byte-order mark", Buffer.from("\ufeffné\r\n"), "\ufeffné\r\n", "utf-8"],
  ["nothing in it", Buffer.alloc(0), "", "utf-8"],
  ["a terminal's colours", Buffer.from("\x1b[1mok\x1b[0m"), "\x1b[1mok\x1b[0m", "utf-8"],
  ["UTF-16LE", utf16le("\ufeff日本😀\r\n"), "\ufeff日本😀\r\n", "utf-16le"],
  ["UTF-16BE", utf16be("\ufeff日本😀\r\n"), "\ufeff日本😀\r\n", "utf-16be"],
  ["UTF-16 and no mark", utf16le("café\n"), "café\n", "utf-16le"],
  ["Windows-1252", Buffer.from("caf\xe9 \x80 \x93q\x94\x81", "latin1"), "café € “q”\x81", "windows-1252"],
])("a file with %s is read, and written back as the same bytes", async (_, original, content, encoding) => {
  const { call, bytes } = await openFiles({ "a.txt": original });
  expect(await call("read_file", { path: "a.txt" })).toMatchObject({
    content,
    encoding,
    truncated: false,
    nextOffset: null,
    warnings: encoding === "windows-1252" ? [expect.stringContaining("Windows-1252")] : [],
  });
  await call("write_file", { path: "b.txt", content, ...(encoding === "utf-8" ? {} : { encoding }) });
  expect(bytes("b.txt")).toEqual(original);
});

test.each([
  ["UTF-8", (text: string) => Buffer.from(text)],
  ["UTF-16LE", utf16le],
  ["UTF-16BE", utf16be],
])("pages of %s join to the whole text, and no offset splits a character", async (_, encode) => {
  const { call, put } = await openFiles({}, { pageBytes: 7 });
  const texts = fc.string({ unit: fc.constantFrom("a", "\n", "é", "語", "😀", "\ufeff"), maxLength: 16 });
  const property = fc.asyncProperty(texts, fc.nat(), async (rest, anywhere) => {
    const text = `\ufeff${rest}`;
    const bytes = encode(text);
    put("a.txt", bytes);
    let joined = "";
    for (let offset = 0; offset !== null; ) {
      const page = await call("read_file", { path: "a.txt", offset });
      expect(encode(page.content).length).toBeLessThanOrEqual(7);
      expect(page.truncated).toBe(bytes.length > 7);
      joined += page.content;
      offset = page.nextOffset;
    }
    expect(joined).toBe(text);
    const page = await call("read_file", { path: "a.txt", offset: anywhere % bytes.length });
    expect(encode(page.content)).toEqual(bytes.subarray(page.offset, page.nextOffset ?? undefined));
  });
  await fc.assert(property, { seed: 6, numRuns: 30 });
});

test("one line of 10 MB gives a bounded page, and all of it to a later step", async () => {
  const { call } = await openFiles({ "line.txt": "x".repeat(10_000_000) });
  const { content, ...page } = await call("read_file", { path: "line.txt" });
  expect(content.length).toBe(65_536);
  expect(page).toMatchObject({ bytes: 10_000_000, nextOffset: 65_536, truncated: true });
  expect(page.warnings).toEqual([expect.stringContaining("offset 65536")]);
  const whole = await call("read_file", { path: "line.txt" }, { isPassedOn: true });
  expect([whole.content.length, whole.truncated]).toEqual([10_000_000, false]);
});

test("Windows-1252 that first shows on a later page is still decoded", async () => {
  const { call } = await openFiles({ "a.txt": Buffer.from(`${"x".repeat(70_000)}\x805`, "latin1") });
  const page = await call("read_file", { path: "a.txt", offset: 70_000 });
  expect(page).toMatchObject({ content: "€5", encoding: "windows-1252" });
});

test("a bad byte in UTF-8 spoils only itself, with a warning", async () => {
  const { call } = await openFiles({ "a.txt": Buffer.concat([Buffer.from("日本語"), Buffer.of(0xff)]) });
  expect(await call("read_file", { path: "a.txt" })).toMatchObject({
    content: "日本語\ufffd",
    warnings: [expect.stringContaining("not valid utf-8")],
  });
});

test.each([
  ["an image", Buffer.from("89504e470d0a1a0a0000000d49484452", "hex")],
  ["a PDF", Buffer.from("%PDF-1.7\n1 0 obj")],
  ["zeros", Buffer.alloc(100)],
  ["small 16-bit numbers", Buffer.from(Uint16Array.of(1, 2, 3, 4, 5).buffer)],
  ["every byte but zero", Buffer.from(Array.from({ length: 255 }, (_, index) => index + 1))],
])("%s is said to be binary", async (_, bytes) => {
  const { call } = await openFiles({ file: bytes });
  await expect(call("read_file", { path: "file" })).rejects.toMatchObject(
    failure("invalid_input", new RegExp(`binary file of ${bytes.length} bytes`)),
  );
});

test("a missing file's error starts with the nearest name", async () => {
  const others = Object.fromEntries([..."abcdefgh"].map((letter) => [`${letter}.csv`, ""]));
  const { call } = await openFiles({ ...others, "2025/Budget.csv": "" });
  await expect(call("read_file", { path: "budgte.csv" })).rejects.toMatchObject(
    failure("not_found", /nearest names: 2025\/Budget.csv(, \w.csv){4}\.$/),
  );
});

test("an offset past the end is refused with the file's size", async () => {
  const { call } = await openFiles({ "a.txt": "abc" });
  await expect(call("read_file", { path: "a.txt", offset: 4 })).rejects.toMatchObject(
    failure("invalid_input", /has 3 bytes/),
  );
});
