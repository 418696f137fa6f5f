import { posix } from "node:path";

/** A part's XML, changed where mammoth would lose text that Word shows, or give text that Word does not. */
export function asShown(xml: string): string {
  return (
    xml
      // The formatting from before a tracked change.
      .replace(/<w:([pr]PrChange)\b[^>]*(?<!\/)>.*?<\/w:\1>/gs, "")
      .replace(/<\/?w:fldSimple\b[^>]*>/g, "")
      .replace(/<w:(?:vanish|dstrike|strike)(?: w:val="(?:0|false|off)")\s*\/>/g, "")
      .replace(/<w:(?:vanish|dstrike)\b[^>]*\/>/g, "<w:strike/>")
      .replace(/<w:(?:cr|ptab)\b[^>]*\/>/g, "<w:br/>")
      .replace(/<w:noBreakHyphen\s*\/>/g, "<w:t>-</w:t>")
      .replace(/<m:(oMathPara|oMath)[ >].*?<\/m:\1>/gs, "<w:r><w:t>[equation]</w:t></w:r>")
      .replace(/<(a:blip|v:imagedata)\b(?:[^>]*\/>|.*?<\/\1>)/gs, "")
      // A row that starts some columns in, which would shift its cells under the wrong headings.
      .replace(
        /<w:gridBefore w:val="(\d{1,2})"\s*\/>(.*?<\/w:trPr>)/gs,
        (_, count, rest) => rest + "<w:tc/>".repeat(Number(count)),
      )
  );
}

/** The main part with its headers before the text and its footers after it, once each. A letterhead is often there. */
export function withMargins(main: string, parts: Map<string, string>): string {
  const xml = parts.get(main) ?? "";
  const links = parts.get(`word/_rels/${posix.basename(main)}.rels`)?.match(/<Relationship\b[^>]*>/g) ?? [];
  const isUsed = (reference: string) =>
    attributeOf(reference, "w:type") === "default" ||
    (attributeOf(reference, "w:type") === "first" && xml.includes("<w:titlePg/>"));

  const margins = (kind: "header" | "footer") => {
    const byText = new Map<string, string>();
    for (const reference of (xml.match(new RegExp(`<w:${kind}Reference\\b[^>]*>`, "g")) ?? []).filter(
      isUsed,
    )) {
      const link = links.find((one) => attributeOf(one, "Id") === attributeOf(reference, "r:id")) ?? "";
      const part = parts.get(posix.resolve("/word", attributeOf(link, "Target") ?? "").slice(1)) ?? "";
      const text = [...part.matchAll(/<w:t(?: [^>]*)?>([^<]*)/g)].map(([, words]) => words).join("");
      // Under this name mammoth reads what it holds, and its namespaces stay declared.
      const block = part.replace(/^.*?<w:(hdr|ftr)\b(.*)<\/w:\1>.*$/s, "<w:customXml$2</w:customXml>");
      // Without a letter, it is only a page's number.
      if (/\p{L}/u.test(text) && block !== part) byText.set(text, block.replace(/ r:id="[^"]*"/g, ""));
    }
    return [...byText.values()].join("");
  };
  return xml
    .replace("<w:body>", (start) => start + margins("header"))
    .replace("</w:body>", (end) => margins("footer") + end);
}

export function attributeOf(tag: string, name: string): string | undefined {
  return new RegExp(`\\s${name}="([^"]*)"`).exec(tag)?.[1];
}
