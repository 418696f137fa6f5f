// What the sheets of a workbook share: their list, their texts and the styles of their numbers.
import { posix } from "node:path";
import { type Archive, decodeXml, isOn, withoutPrefix } from "./archive.js";
import { type NumberStyle, RichText, styleOf } from "./cell-text.js";

export interface Sheet {
  name: string;
  part: string;
  isHidden: boolean;
}

export interface Workbook {
  archive: Archive;
  sheets: Sheet[];
  texts: string[];
  /** The places in `texts` of those that had a footnote's mark. */
  marked: Set<number>;
  styles: NumberStyle[];
  firstYear: 1900 | 1904;
}

export async function readWorkbook(archive: Archive): Promise<Workbook> {
  const main =
    (await linksOf(archive, "")).find(({ type }) => type === "officeDocument")?.part ?? "xl/workbook.xml";
  const links = await linksOf(archive, main);
  const workbook: Workbook = {
    archive,
    sheets: [],
    texts: [],
    marked: new Set(),
    styles: [],
    firstYear: 1900,
  };
  await archive.parseAll(main, {
    open(tag, attributes) {
      if (tag === "workbookPr" && isOn(attributes().date1904)) workbook.firstYear = 1904;
      if (tag !== "sheet") return;
      const { name, state = "visible", ...rest } = attributes();
      const id = Object.entries(rest).find(([key]) => withoutPrefix(key) === "id")?.[1];
      const link = links.find((each) => each.id === id);
      if (link?.type === "worksheet")
        workbook.sheets.push({ name: decodeXml(name), part: link.part, isHidden: state !== "visible" });
    },
  });
  if (workbook.sheets.length === 0) throw new Error("it has no sheets");

  const partOf = (type: string) =>
    [links.find((link) => link.type === type)?.part, `xl/${type}.xml`].find(
      (part) => part && archive.has(part),
    );
  const [texts, styles] = [partOf("sharedStrings"), partOf("styles")];
  if (texts) await readTexts(workbook, texts);
  if (styles) await readStyles(workbook, styles);
  return workbook;
}

async function linksOf(archive: Archive, part: string) {
  const folder = posix.dirname(part);
  const list = posix.join(folder, "_rels", `${posix.basename(part)}.rels`);
  const links: { id: string | undefined; type: string; part: string }[] = [];
  if (!archive.has(list)) return links;
  await archive.parseAll(list, {
    open(tag, attributes) {
      if (tag !== "Relationship") return;
      const { Id: id, Type: type = "", Target: target } = attributes();
      const path = decodeXml(target);
      links.push({
        id,
        type: posix.basename(type),
        part: path.startsWith("/") ? path.slice(1) : posix.join(folder, path),
      });
    },
  });
  return links;
}

function readTexts({ archive, texts, marked }: Workbook, part: string): Promise<void> {
  const rich = new RichText();
  return archive.parseAll(part, {
    open: (tag, attributes) => rich.open(tag, attributes),
    text: (text) => rich.text(text),
    close(tag) {
      rich.close(tag);
      if (tag !== "si") return;
      const { text, hadMark } = rich.take();
      if (hadMark) marked.add(texts.length);
      texts.push(text);
    },
  });
}

function readStyles({ archive, styles }: Workbook, part: string): Promise<void> {
  const codes = new Map<number, string>();
  let list = "";
  return archive.parseAll(part, {
    open(tag, attributes) {
      if (tag === "numFmts" || tag === "cellXfs") list = tag;
      const id = Number(attributes().numFmtId ?? 0);
      if (tag === "numFmt" && list === "numFmts") codes.set(id, decodeXml(attributes().formatCode));
      if (tag === "xf" && list === "cellXfs") styles.push(styleOf(id, codes.get(id)));
    },
    close(tag) {
      if (tag === list) list = "";
    },
  });
}
