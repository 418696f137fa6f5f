import { serve } from "../process/serve.js";
import type { ParseRequest } from "./reader.js";

// Each parser is slow to load, and many processes only ever need one.
await serve(() => async (request: ParseRequest) => {
  if ("pdf" in request) return (await import("./child/pdf.js")).readPdf(request.pdf);
  if (request.isArticle) return (await import("./child/article.js")).readArticle(request.html);
  return (await import("./child/html.js")).readHtml(request.html);
});
