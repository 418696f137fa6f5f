import { serve } from "../process/serve.js";
import type { ParseRequest } from "./reader.js";

const HIDING_STYLE = /display\s*:\s*none|visibility\s*:\s*(?:hidden|collapse)|line-through/i;

// Each parser is slow to load, and many processes only ever need one.
await serve(() => async (request: ParseRequest) => {
  if ("pdf" in request)
    return (await import("./child/pdf/pdf.js")).readPdf(request.pdf, request.languageFiles);
  if ("image" in request)
    return (await import("./child/ocr/image.js")).readImage(request.image, request.languageFiles);
  if ("word" in request) return (await import("./child/word/word.js")).readWord(request.word);
  const html = HIDING_STYLE.test(request.html)
    ? (await import("./child/html/unseen.js")).withoutUnseen(request.html)
    : request.html;
  if (request.isArticle) return (await import("./child/html/article.js")).readArticle(html);
  return (await import("./child/html/html.js")).readHtml(html);
});
