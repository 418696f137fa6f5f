import { unzipSync, zipSync } from "fflate";
import { parseHTML } from "linkedom";
import mammoth from "mammoth";
import { messageOf } from "../../../../../shared/errors.js";
import { decode, markedEncoding } from "../../../../../shared/text/encoding.js";
import { ToolError } from "../../../tool-error.js";
import type { DocumentText } from "../../reader.js";
import { readHtml } from "../html/html.js";
import { withLabels } from "./numbering.js";
import { asShown, withMargins } from "./shown.js";

/** By their paths in the file. */
type Parts = Map<string, string>;

const MIB = 2 ** 20;
const MAX_XML_BYTES = 64 * MIB;
const MAX_PARTS = 10_000;
/** Starts the container that Word used before 2007, and still uses to hold an encrypted document. */
const COMPOUND_MARK = Buffer.from("d0cf11e0a1b11ae1", "hex");
const MAIN_PART = /^word\/document\d*\.xml$/;
const NOTES_PART = /^word\/(foot|end)notes\d*\.xml$/;

const STYLE_MAP = ["p[style-name='Title'] => h1:fresh"];

export async function readWord(bytes: Uint8Array): Promise<DocumentText> {
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  if (file.subarray(0, COMPOUND_MARK.length).equals(COMPOUND_MARK))
    throw refusal(
      file.includes("EncryptedPackage", 0, "utf16le")
        ? "It is an encrypted Office file. Save a copy without the password."
        : "It is an Office file of an old kind, such as .doc. Save it as .docx or PDF.",
    );
  const { text } = readHtml(
    await htmlOf(file).catch((error) => {
      if (error instanceof ToolError) throw error;
      const reason = messageOf(error).split("\n", 1)[0]?.slice(0, 200);
      throw refusal(`It is corrupt, or is not a Word file (${reason}). Get or save it again.`);
    }),
  );
  if (text === "") throw refusal("It is a Word file with no text. If it holds scans, run OCR on them first.");
  return { text };
}

async function htmlOf(file: Buffer): Promise<string> {
  const parts = unpack(file);
  const main = [...parts.keys()].find((path) => MAIN_PART.test(path));
  if (!main)
    throw refusal("It is a zip archive, but no Word document. Unpack it, or save it as .docx, PDF or text.");
  for (const [path, xml] of parts) if (NOTES_PART.test(path)) parts.set(path, asShown(xml));
  const body = asShown(withMargins(main, parts));
  const labelled = withLabels(body, parts.get("word/numbering.xml"), parts.get("word/styles.xml"));
  parts.set(main, labelled ?? body);

  const packed = zipSync(Object.fromEntries([...parts].map(([path, xml]) => [path, Buffer.from(xml)])), {
    level: 0,
  });
  const { value } = await mammoth.convertToHtml(
    { buffer: Buffer.from(packed.buffer, packed.byteOffset, packed.byteLength) },
    { styleMap: STYLE_MAP, includeEmbeddedStyleMap: false, externalFileAccess: false },
  );
  const html = value.replace(/<input type="checkbox"([^>]*)>/g, (_, rest) =>
    rest.includes("checked") ? "[x]" : "[ ]",
  );
  return withNotesInPlace(labelled ? html.replaceAll("<ol>", "<ol data-labelled>") : html);
}

/** Only the XML, and never more of it than each part claims to have, so mammoth gets no zip bomb. */
function unpack(file: Buffer): Parts {
  let [bytes, count] = [0, 0];
  const parts = unzipSync(file, {
    filter({ name, size, originalSize }) {
      if (!/\.(xml|rels)$/.test(name)) return false;
      bytes += Math.max(size, originalSize);
      if (bytes <= MAX_XML_BYTES && ++count <= MAX_PARTS) return true;
      const excess = bytes > MAX_XML_BYTES ? `${MAX_XML_BYTES / MIB} MiB` : `${MAX_PARTS} parts`;
      throw refusal(
        `It unpacks to more than ${excess}, which is too large. Split it, or save it as PDF or text.`,
      );
    },
  });
  return new Map(
    Object.entries(parts).map(([path, part]) => {
      const xml = Buffer.from(part.buffer, part.byteOffset, part.byteLength);
      return [path, decode(xml, markedEncoding(xml.subarray(0, 4096)) ?? "utf-8")];
    }),
  );
}

/** Puts each note after the paragraph, list or table that cites it, where it stands under the right heading. */
function withNotesInPlace(html: string): string {
  if (!/id="(foot|end)note-ref-/.test(html)) return html;
  const { document } = parseHTML(`<html><body>${html}</body></html>`);
  const notes = new Map([...document.querySelectorAll("li[id]")].map((note) => [`#${note.id}`, note]));
  const marks = [...document.querySelectorAll('a[id^="footnote-ref-"], a[id^="endnote-ref-"]')];
  for (const mark of marks.reverse()) {
    const note = notes.get(mark.getAttribute("href") ?? "");
    if (!note) continue;
    note.querySelector(`a[href="#${mark.id}"]`)?.remove();
    (note.querySelector("p") ?? note).prepend(`${mark.textContent} `);
    mark.closest("body > *")?.after(...note.childNodes);
    note.remove();
  }
  return document.toString();
}

function refusal(message: string): ToolError {
  return new ToolError("invalid_input", message);
}
