import { convert, type DomNode, type FormatCallback, type SelectorDefinition } from "html-to-text";
import { ToolError } from "../../tool-error.js";
import type { DocumentText } from "../reader.js";

const UNSEEN = ["script", "style", "template", "svg", "iframe", "img", "select", "[hidden]"];
const LINES = ["td", "th", "dt", "dd", "caption", "figcaption", "summary", "address", "legend"];
const PARAGRAPHS = ["table", "dl", "figure", "details", "fieldset", "hr"];
const STRUCTURE = /^(table|pre|h[1-6])$/;
const block = (lineBreaks: number) => ({ leadingLineBreaks: lineBreaks, trailingLineBreaks: lineBreaks });

const SELECTORS: SelectorDefinition[] = [
  ...UNSEEN.map((selector) => ({ selector, format: "skip" })),
  ...LINES.map((selector) => ({ selector, format: "block", options: block(1) })),
  ...PARAGRAPHS.map((selector) => ({ selector, format: "block", options: block(2) })),
  ...[1, 2, 3, 4, 5, 6].map((level) => ({ selector: `h${level}`, format: "markedHeading" })),
  { selector: "title", format: "title" },
  { selector: "tr", format: "row" },
  { selector: "a", format: "inline" },
  { selector: "ul", options: { itemPrefix: "- " } },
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

/** One line, and not padded into columns, which would cost tokens. A row that only lays out a page stays blocks. */
const row: FormatCallback = (element, walk, builder) => {
  const isLayout = holdsStructure(element);
  builder.openBlock({ leadingLineBreaks: 1 });
  for (const [index, cell] of element.children.filter(({ type }) => type === "tag").entries()) {
    if (index > 0 && !isLayout) builder.addInline(" | ");
    walk([cell], builder);
  }
  builder.closeBlock({ trailingLineBreaks: 1, ...(!isLayout && { blockTransform: oneLine }) });
};

/** All that a reader would see of a page. */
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
      formatters: { markedHeading, row, title: keepTitle },
      selectors: SELECTORS,
    });
    return { ...(title && { title }), text: text.replace(/\n{3,}/g, "\n\n").trim() };
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new ToolError("invalid_input", "Its HTML is nested too deeply. Save it as text or PDF.");
  }
}

function holdsStructure({ children = [] }: DomNode): boolean {
  return children.some((child) => STRUCTURE.test(child.name ?? "") || holdsStructure(child));
}

function oneLine(text: string): string {
  return text.replace(/\s+/g, " ").trim();
}
