import { zipSync } from "fflate";

const OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006";
const NAMESPACES = `xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main" xmlns:r="${OFFICE}/relationships" xmlns:m="${OFFICE}/math"`;
const ROOTS: Record<string, string> = { header: "hdr", footer: "ftr" };

/** A Word file. `parts` has what is inside the root of each other part, such as `styles`, whose name is also its id. */
export function docxOf(body: string, parts: Record<string, string> = {}): Buffer {
  const part = (name: string, xml: string) => {
    const root = `w:${ROOTS[name] ?? name}`;
    return [`word/${name}.xml`, `<?xml version="1.0"?><${root} ${NAMESPACES}>${xml}</${root}>`];
  };
  const link = (type: string, target: string) =>
    `<Relationship Id="${type}" Type="${OFFICE}/relationships/${type}" Target="${target}"/>`;
  const links = (all: string[]) =>
    `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">${all.join("")}</Relationships>`;
  const files = [
    ["[Content_Types].xml", '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"/>'],
    ["_rels/.rels", links([link("officeDocument", "word/document.xml")])],
    ["word/_rels/document.xml.rels", links(Object.keys(parts).map((name) => link(name, `${name}.xml`)))],
    part("document", `<w:body>${body}</w:body>`),
    ...Object.entries(parts).map(([name, xml]) => part(name, xml)),
  ];
  return Buffer.from(zipSync(Object.fromEntries(files.map(([path, xml = ""]) => [path, Buffer.from(xml)]))));
}

export function run(text: string, properties = ""): string {
  return `<w:r><w:rPr>${properties}</w:rPr><w:t xml:space="preserve">${text}</w:t></w:r>`;
}

/** Of plain text, or of runs. */
export function paragraph(content: string, properties = ""): string {
  return `<w:p><w:pPr>${properties}</w:pPr>${content.startsWith("<") ? content : run(content)}</w:p>`;
}
