export interface PdfOptions {
  title?: string;
  /** Marks the file as one that opens only with a password. */
  isEncrypted?: boolean;
}

/** An A4 page that is drawn by commands, such as those that `drawn` gives. */
export interface PdfPage {
  content: string;
  /** Dictionaries, such as those that `field` gives. */
  annotations?: string[];
  rotate?: number;
}

/** The codes that the font gives to what Latin-1 lacks. */
const SPECIAL = ["ﬁ", "ﬂ", "ﬃ", "\u00ad", "–", "ש", "ל", "ו", "ם"];
const ENCODING =
  "<< /BaseEncoding /WinAnsiEncoding /Differences [14 /fi /fl /m /hyphen /endash /a /b /c /d] >>";
const FIRST_SPECIAL = 14;
const LINE_HEIGHT = 14;
const MARGIN = 72;

/** A PDF with one page for each text, which is in Latin-1. A page grows to hold its lines. */
export function pdfOf(
  pages: (string | PdfPage)[],
  { title = "", isEncrypted = false }: PdfOptions = {},
): Buffer {
  const shared = [
    `<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding ${ENCODING} /ToUnicode 6 0 R >>`,
    `<< /Title ${literal(title)} >>`,
    `<< /Filter /Standard /V 1 /R 2 /P -4 /O <${"ab".repeat(32)}> /U <${"cd".repeat(32)}> >>`,
    stream(`${SPECIAL.length} beginbfchar ${SPECIAL.map(mappingOf).join(" ")} endbfchar`),
  ];
  const numberOfPage = (index: number) => 3 + shared.length + 2 * index;
  const kids = pages.map((_, index) => `${numberOfPage(index)} 0 R`).join(" ");
  const objects = [
    "<< /Type /Catalog /Pages 2 0 R >>",
    `<< /Type /Pages /Count ${pages.length} /Kids [${kids}] >>`,
    ...shared,
    ...pages.flatMap((page, index) => pageAndContent(page, numberOfPage(index) + 1)),
  ];

  let file = "%PDF-1.4\n";
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  for (const [index, object] of objects.entries()) {
    table += `${String(file.length).padStart(10, "0")} 00000 n \n`;
    file += `${index + 1} 0 obj\n${object}\nendobj\n`;
  }
  const encryption = isEncrypted ? "/Encrypt 5 0 R /ID [<01> <01>]" : "";
  const trailer = `<< /Size ${objects.length + 1} /Root 1 0 R /Info 4 0 R ${encryption} >>`;
  return Buffer.from(`${file}${table}trailer\n${trailer}\nstartxref\n${file.length}\n%%EOF\n`, "latin1");
}

/** The commands for text whose first baseline starts at a point. Its lines are 14 apart. */
export function drawn(x: number, y: number, text: string, size = 11): string {
  const shown = text.split("\n").map((line) => `${literal(line)} Tj T*`);
  return `BT /F1 ${size} Tf ${LINE_HEIGHT} TL ${x} ${y} Td\n${shown.join("\n")}\nET\n`;
}

/** A form's field, as high as a line, with `entries` such as `/FT /Tx /V (Ann)`. */
export function field(x: number, y: number, entries: string, width = 120): string {
  return `<< /Type /Annot /Subtype /Widget /Rect [${x} ${y - 4} ${x + width} ${y + 12}] ${entries} >>`;
}

function pageAndContent(page: string | PdfPage, contentNumber: number): string[] {
  const lines = typeof page === "string" ? page.split("\n") : [];
  // Readers drop text that is off the page.
  const width = Math.max(595, ...lines.map((line) => 2 * MARGIN + 12 * line.length));
  const height = Math.max(842, 2 * MARGIN + LINE_HEIGHT * lines.length);
  const {
    content,
    annotations = [],
    rotate = 0,
  }: PdfPage = typeof page === "string" ? { content: drawn(MARGIN, height - MARGIN, page, 12) } : page;
  const extras = `/Rotate ${rotate} /Annots [${annotations.join(" ")}] /Resources << /Font << /F1 3 0 R >> >>`;
  return [
    `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 ${width} ${height}] ${extras} /Contents ${contentNumber} 0 R >>`,
    stream(content),
  ];
}

function stream(content: string): string {
  return `<< /Length ${content.length} >>\nstream\n${content}\nendstream`;
}

function mappingOf(character: string, index: number): string {
  const hex = (code: number, digits: number) => `<${code.toString(16).padStart(digits, "0")}>`;
  return `${hex(FIRST_SPECIAL + index, 2)} ${hex(character.charCodeAt(0), 4)}`;
}

function literal(text: string): string {
  const coded = [...text].map((one) =>
    SPECIAL.includes(one) ? String.fromCharCode(FIRST_SPECIAL + SPECIAL.indexOf(one)) : one,
  );
  return `(${coded.join("").replace(/[\\()]/g, "\\$&")})`;
}
