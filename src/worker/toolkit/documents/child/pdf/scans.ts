// PDF.js comes without decoders for the formats that scanners use most (fax, JBIG2, JPEG 2000), so PDFium draws pages.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { init } from "@embedpdf/pdfium";
import { ToolError } from "../../../tool-error.js";
import type { Picture } from "../ocr/picture.js";

const [TEXT, PATH, IMAGE, FORM] = [1, 2, 3, 5];
const GREY_BITMAP = 1;
const [WHITE, WITH_ANNOTATIONS] = [0xffffffff, 1];
const MAX_DEPTH = 8;
/** Of a page. More than a logo takes, and less than a till receipt does. */
const MIN_PICTURE_SHARE = 0.08;
/** 300 dpi, in pixels to the point. */
const SCALE = 300 / 72;
/** Some programs make a point of each pixel, and others shrink a photograph onto a card. */
const [MIN_PIXELS, MAX_PIXELS] = [4_000_000, 16_000_000];

const program = readFileSync(createRequire(import.meta.url).resolve("@embedpdf/pdfium/pdfium.wasm"));
const pdfium = await init({ wasmBinary: new Uint8Array(program).buffer });
pdfium.PDFiumExt_Init();
const { malloc, free } = pdfium.pdfium.wasmExports;
const heap = (): Uint8Array => Object(pdfium.pdfium).HEAPU8;
const floats = malloc(6 * Float32Array.BYTES_PER_ELEMENT);

interface Drawn {
  handle: number;
  type: number;
  /** In square points. */
  area: number;
}

/** A PDF's pages as pictures. Pages count from 0. */
export class PagePictures implements Disposable {
  readonly #data: number;
  readonly #document: number;

  constructor(bytes: Uint8Array) {
    this.#data = malloc(bytes.length);
    heap().set(bytes, this.#data);
    this.#document = pdfium.FPDF_LoadMemDocument(this.#data, bytes.length, "");
  }

  /** Whether pictures take a good part of a page, or one with no text has anything on it, such as letters in outline. */
  mayBeScan(index: number, hasText: boolean): boolean {
    const isScan = this.#withPage(index, (page, drawn) => {
      if (!hasText) return drawn.some(({ type }) => type === IMAGE || type === PATH);
      const covered = drawn.reduce((sum, { type, area }) => sum + (type === IMAGE ? area : 0), 0);
      return (
        covered >= MIN_PICTURE_SHARE * pdfium.FPDF_GetPageWidthF(page) * pdfium.FPDF_GetPageHeightF(page)
      );
    });
    return isScan ?? false;
  }

  /** By default without the page's own text, which needs no OCR and may lie across the scan. */
  draw(index: number, { withText = false } = {}): Picture {
    const picture = this.#withPage(index, (page, drawn) => {
      for (const { handle, type } of drawn)
        if (type === TEXT) pdfium.FPDFPageObj_SetIsActive(handle, withText);
      const [across, down] = [pdfium.FPDF_GetPageWidthF(page), pdfium.FPDF_GetPageHeightF(page)];
      const count = Math.min(Math.max(across * down * SCALE ** 2, MIN_PIXELS), MAX_PIXELS);
      const scale = Math.sqrt(count / (across * down));
      const [width, height] = [Math.ceil(across * scale), Math.ceil(down * scale)];
      const start = malloc(width * height);
      const bitmap = pdfium.FPDFBitmap_CreateEx(width, height, GREY_BITMAP, start, width);
      pdfium.FPDFBitmap_FillRect(bitmap, 0, 0, width, height, WHITE);
      pdfium.FPDF_RenderPageBitmap(bitmap, page, 0, 0, width, height, 0, WITH_ANNOTATIONS);
      const pixels = heap().slice(start, start + width * height);
      pdfium.FPDFBitmap_Destroy(bitmap);
      free(start);
      return { pixels, width, height };
    });
    if (picture) return picture;
    throw new ToolError("invalid_input", `Its page ${index + 1} is corrupt. Get or export it again.`);
  }

  [Symbol.dispose](): void {
    pdfium.FPDF_CloseDocument(this.#document);
    free(this.#data);
  }

  #withPage<Value>(index: number, work: (page: number, drawn: Drawn[]) => Value): Value | undefined {
    const page = this.#document && pdfium.FPDF_LoadPage(this.#document, index);
    if (!page) return undefined;
    try {
      const length = pdfium.FPDFPage_CountObjects(page);
      return work(page, drawnBy(Array.from({ length }, (_, at) => pdfium.FPDFPage_GetObject(page, at))));
    } finally {
      pdfium.FPDF_ClosePage(page);
    }
  }
}

/** With what forms hold in their place. A picture is a unit square until its matrix, and those around it, stretch it. */
function drawnBy(handles: number[], outer = 1, depth = 0): Drawn[] {
  return handles.flatMap((handle) => {
    const type = pdfium.FPDFPageObj_GetType(handle);
    pdfium.FPDFPageObj_GetMatrix(handle, floats);
    const [a = 0, b = 0, c = 0, d = 0] = new Float32Array(heap().buffer, floats, 4);
    const area = outer * Math.abs(a * d - b * c);
    if (type !== FORM || depth === MAX_DEPTH) return [{ handle, type, area }];
    const length = pdfium.FPDFFormObj_CountObjects(handle);
    const inner = Array.from({ length }, (_, at) => pdfium.FPDFFormObj_GetObject(handle, at));
    return drawnBy(inner, area, depth + 1);
  });
}
