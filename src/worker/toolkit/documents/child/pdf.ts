import { getDocumentProxy } from "unpdf";
import { messageOf } from "../../../../shared/errors.js";
import { ToolError } from "../../tool-error.js";
import type { DocumentText } from "../document.js";
import { layOut } from "./pdf-layout.js";

const PAGE_BREAK = "\n\n";

export async function readPdf(bytes: Uint8Array): Promise<DocumentText> {
  const { title, pages } = await parse(bytes).catch((error) => {
    throw new ToolError(
      "invalid_input",
      Object(error).name === "PasswordException"
        ? "It is an encrypted PDF. Save a copy without the password."
        : `It is corrupt, or is not a PDF (${messageOf(error).replace(/\.$/, "")}). Get or export it again.`,
    );
  });
  if (pages.every((page) => page === ""))
    throw new ToolError("invalid_input", "It is a PDF with no text, such as a scan. Run OCR on it first.");

  let length = 0;
  const pageOffsets = pages.map((page) => {
    const offset = length;
    length += page.length + PAGE_BREAK.length;
    return offset;
  });
  return { ...(title && { title }), text: pages.join(PAGE_BREAK), pageOffsets };
}

async function parse(bytes: Uint8Array): Promise<{ title: string; pages: string[] }> {
  // PDF.js refuses a Buffer, and takes over the memory that it is given.
  const pdf = await getDocumentProxy(new Uint8Array(bytes), { isEvalSupported: false, verbosity: 0 });
  try {
    const pages: string[] = [];
    for (let number = 1; number <= pdf.numPages; number++) {
      const page = await pdf.getPage(number);
      pages.push(layOut((await page.getTextContent()).items.filter((item) => "str" in item)));
      page.cleanup();
    }
    const { Title } = Object((await pdf.getMetadata()).info);
    return { title: typeof Title === "string" ? Title.trim() : "", pages };
  } finally {
    await pdf.destroy();
  }
}
