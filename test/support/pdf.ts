export interface PdfOptions {
  title?: string;
  /** Marks the file as one that opens only with a password. */
  isEncrypted?: boolean;
}

const LINE_HEIGHT = 14;
const MARGIN = 72;

/** A PDF with one page for each text, which is in Latin-1. A page grows to hold its lines. */
export function pdfOf(pages: string[], { title = "", isEncrypted = false }: PdfOptions = {}): Buffer {
  const shared = [
    "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
    `<< /Title ${literal(title)} >>`,
    `<< /Filter /Standard /V 1 /R 2 /P -4 /O <${"ab".repeat(32)}> /U <${"cd".repeat(32)}> >>`,
  ];
  const numberOfPage = (index: number) => 3 + shared.length + 2 * index;
  const kids = pages.map((_, index) => `${numberOfPage(index)} 0 R`).join(" ");
  const objects = [
    "<< /Type /Catalog /Pages 2 0 R >>",
    `<< /Type /Pages /Count ${pages.length} /Kids [${kids}] >>`,
    ...shared,
    ...pages.flatMap((text, index) => pageAndContent(text, numberOfPage(index) + 1)),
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

function pageAndContent(text: string, contentNumber: number): string[] {
  const lines = text.split("\n");
  // Readers drop text that is off the page.
  const width = 2 * MARGIN + 12 * Math.max(40, ...lines.map((line) => line.length));
  const height = 2 * MARGIN + LINE_HEIGHT * Math.max(46, lines.length);
  const shown = lines.map((line) => `${literal(line)} Tj T*`).join("\n");
  const content = `BT /F1 12 Tf ${LINE_HEIGHT} TL ${MARGIN} ${height - MARGIN} Td\n${shown}\nET`;
  const resources = "/Resources << /Font << /F1 3 0 R >> >>";
  return [
    `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 ${width} ${height}] ${resources} /Contents ${contentNumber} 0 R >>`,
    `<< /Length ${content.length} >>\nstream\n${content}\nendstream`,
  ];
}

function literal(text: string): string {
  return `(${text.replace(/[\\()]/g, "\\$&")})`;
}
