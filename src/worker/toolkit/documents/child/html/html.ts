import { convert, type DomNode, type FormatCallback, type SelectorDefinition } from "html-to-text";
import { ToolError } from "../../../tool-error.js";
import type { DocumentText } from "../../reader.js";
import { scripted } from "../scripts.js";
import { oneLine, table } from "./table.js";

const UNSEEN = [
  "script",
  "style",
  "template",
  "svg",
  "iframe",
  "img",
  "select",
  "[hidden]",
  "del",
  "s",
  "strike",
];
const LINES = ["tr", "td", "th", "dt", "dd", "caption", "figcaption", "summary", "address", "legend"];
const PARAGRAPHS = ["dl", "figure", "details", "fieldset", "hr"];
const block = (lineBreaks: number) => ({ leadingLineBreaks: lineBreaks, trailingLineBreaks: lineBreaks });

const SELECTORS: SelectorDefinition[] = [
  ...UNSEEN.map((selector) => ({ selector, format: "skip" })),
  ...LINES.map((selector) => ({ selector, format: "block", options: block(1) })),
  ...PARAGRAPHS.map((selector) => ({ selector, format: "block", options: block(2) })),
  ...[1, 2, 3, 4, 5, 6].map((level) => ({ selector: `h${level}`, format: "markedHeading" })),
  { selector: "title", format: "title" },
  { selector: "table", format: "table" },
  { selector: "sup", format: "script" },
  { selector: "sub", format: "script" },
  { selector: "a", format: "inline" },
  { selector: "ul", options: { itemPrefix: "- " } },
  // Word's lists come with their numbers written in.
  { selector: "ol[data-labelled]", format: "block", options: block(1) },
  { selector: "ol[data-labelled] > li", format: "block", options: block(1) },
];

const markedHeading: FormatCallback = (element, walk, builder) => {
  const mark = "#".repeat(Number(element.name?.slice(1)));
  builder.openBlock({ leadingLineBreaks: 2 });
  walk(element.children, builder);
  builder.closeBlock({
    trailingLineBreaks: 2,
    blockTransform: (text) => text.trim() && `${mark} ${oneLine(text)}`,
  });
};

const script: FormatCallback = (element, _walk, builder) => {
  const kind = element.name === "sup" ? "sup" : "sub";
  builder.addInline(scripted(kind, plainText(element), textBefore(element)));
};

/** All that a reader would see of a page, but for what its styles hide. */
export function readHtml(html: string): DocumentText {
  let title = "";
  const keepTitle: FormatCallback = (element) => {
    title ||= oneLine(element.children.map((child) => child.data ?? "").join(""));
  };
  try {
    const text = convert(html, {
      wordwrap: false,
      // Browsers show what stands outside of `body` too.
      baseElements: { selectors: [] },
      limits: { maxInputLength: Number.POSITIVE_INFINITY },
      whitespaceCharacters: " \t\r\n\f\u200b\u00a0",
      formatters: { markedHeading, table, script, title: keepTitle },
      selectors: SELECTORS,
    });
    return {
      ...(title && { title }),
      text: text
        .replaceAll("\u00ad", "")
        .replace(/\n{3,}/g, "\n\n")
        .trim(),
    };
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new ToolError("invalid_input", "Its HTML is nested too deeply. Save it as text or PDF.");
  }
}

function plainText(node: DomNode): string {
  if (node.type === "text") return node.data ?? "";
  if (node.type !== "tag" || UNSEEN.includes(node.name ?? "") || node.attribs?.hidden !== undefined)
    return "";
  return node.children
    .map((child) =>
      child.name === "sup" || child.name === "sub"
        ? scripted(child.name, plainText(child), "")
        : plainText(child),
    )
    .join("");
}

function textBefore(node: DomNode & { prev?: DomNode | null }): string {
  return node.prev ? plainText(node.prev) : node.parent ? textBefore(node.parent) : "";
}
