import { Readability } from "@mozilla/readability";
import type { DocumentText } from "../../reader.js";
import { readHtml } from "./html.js";
import { parsePage } from "./unseen.js";

/** A shorter find is more likely a notice or a teaser than what the page is for. */
const MIN_ARTICLE_LENGTH = 250;

/** A page's main content, or all of it if none stands out. */
export function readArticle(html: string): DocumentText {
  const whole = readHtml(html);
  const { text } = readHtml(mainContent(html) ?? "");
  return text.length < MIN_ARTICLE_LENGTH ? whole : { ...whole, text };
}

function mainContent(html: string): string | null | undefined {
  try {
    const document = parsePage(html);
    for (const element of document.querySelectorAll("nav")) element.remove();
    return new Readability(document).parse()?.content;
  } catch {
    return undefined;
  }
}
