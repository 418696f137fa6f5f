import type { DocumentText } from "./document.js";

const HEAD_LENGTH = 8192;
const FRONT_MATTER = /^---[ \t]*\n(.*?)\n---[ \t]*(\n|$)/s;

/** The text stays whole. Its title is that of its front matter, or a top heading before any code. */
export function readMarkdown(text: string): DocumentText {
  const head = text.slice(0, HEAD_LENGTH);
  const [frontMatter = "", fields = ""] = FRONT_MATTER.exec(head) ?? [];
  const [prose = ""] = head.slice(frontMatter.length).split(/^ {0,3}(?:```|~~~)/m, 1);
  const field = /^title:(.*)/m.exec(fields)?.[1]?.trim();
  const heading = /^#[ \t](.+)|^(.+)\n=+[ \t]*$/m.exec(prose);
  const stated = field?.replace(/^(["'])(.*)\1$/, "$2").replace(/^[>|][+-]?$/, "");
  const title = stated || (heading?.[1] ?? heading?.[2])?.trim().replace(/ #+$/, "");
  return { ...(title && { title }), text };
}
