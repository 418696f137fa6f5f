import { attributeOf } from "./shown.js";

interface Level {
  start: number;
  format: string;
  /** Such as `%1.%2)`, in XML. */
  pattern: string;
}

interface List {
  levels: Level[];
  /** The last number given at each level. Lists with one definition count together. */
  counts: number[];
  /** The levels that start again when the list is first used. */
  restarts: number[];
}

const MAX_LEVEL = 8;
const MAX_STYLE_DEPTH = 10;
const ROMAN = Object.entries({
  m: 1000,
  cm: 900,
  d: 500,
  cd: 400,
  c: 100,
  xc: 90,
  l: 50,
  xl: 40,
  x: 10,
  ix: 9,
  v: 5,
  iv: 4,
  i: 1,
});
const MAX_SPELLED = 3999;

/**
 * A document with the number of each list item and heading written into its text, or undefined if it numbers nothing.
 * Word works those out as it shows them, while mammoth would start at 1 after each interruption and number no heading.
 */
export function withLabels(body: string, numbering = "", styles = ""): string | undefined {
  const lists = listsOf(numbering);
  if (lists.size === 0) return undefined;
  const byStyle = new Map(
    elementsOf(styles, "style").map((style) => [attributeOf(style, "w:styleId"), style]),
  );

  return body.replace(/<w:pPr>.*?<\/w:pPr>/gs, (properties) => {
    const chain = [properties];
    let style = byStyle.get(settingOf(properties, "pStyle") ?? "");
    for (; style && chain.length < MAX_STYLE_DEPTH; style = byStyle.get(settingOf(style, "basedOn") ?? ""))
      chain.push(style);
    const inherited = chain.join("");
    const list = lists.get(settingOf(inherited, "numId") ?? "");
    const isDeleted = /<w:(del|moveFrom)\b/.test(properties);
    const label = list && !isDeleted && nextLabel(list, Number(settingOf(inherited, "ilvl") ?? 0));
    return label ? `${properties}<w:r><w:t xml:space="preserve">${label} </w:t></w:r>` : properties;
  });
}

function listsOf(numbering: string): Map<string | undefined, List> {
  const definitions = elementsOf(numbering, "abstractNum").map((xml) => ({ xml, counts: [] as number[] }));
  const lists = new Map<string | undefined, List>();
  for (const list of elementsOf(numbering, "num")) {
    const id = settingOf(list, "abstractNumId");
    const named = definitions.find(({ xml }) => attributeOf(xml, "w:abstractNumId") === id);
    const link = settingOf(named?.xml ?? "", "numStyleLink");
    const definition = link ? definitions.find(({ xml }) => settingOf(xml, "styleLink") === link) : named;
    if (!definition) continue;

    const levels: Level[] = [];
    for (const level of elementsOf(definition.xml + list, "lvl")) {
      const depth = depthOf(level);
      const [format = "decimal", pattern = `%${depth + 1}.`] = [
        settingOf(level, "numFmt"),
        settingOf(level, "lvlText"),
      ];
      levels[depth] = { start: Number(settingOf(level, "start") ?? 1), format, pattern };
    }
    const restarts: number[] = [];
    for (const override of elementsOf(list, "lvlOverride")) {
      const [start, level] = [settingOf(override, "startOverride"), levels[depthOf(override)]];
      if (start === undefined || !level) continue;
      level.start = Number(start);
      restarts.push(depthOf(override));
    }
    lists.set(attributeOf(list, "w:numId"), { levels, counts: definition.counts, restarts });
  }
  return lists;
}

function nextLabel({ levels, counts, restarts }: List, depth: number): string | undefined {
  const level = levels[depth];
  if (!level) return undefined;
  for (const restarted of restarts.splice(0)) delete counts[restarted];
  for (let above = 0; above < depth; above++) counts[above] ??= levels[above]?.start ?? 1;
  counts[depth] = (counts[depth] ?? level.start - 1) + 1;
  counts.length = depth + 1;
  if (level.format === "bullet") return undefined;
  return level.pattern.replace(/%([1-9])/g, (_, place) =>
    spelled(counts[place - 1] ?? 1, levels[place - 1]?.format),
  );
}

function spelled(count: number, format = ""): string {
  if (format === "none") return "";
  if (format === "decimalZero") return String(count).padStart(2, "0");
  if (!/^(lower|upper)(Letter|Roman)$/.test(format) || !(count >= 1 && count <= MAX_SPELLED))
    return String(count);
  const text = format.endsWith("Roman")
    ? roman(count)
    : String.fromCharCode(97 + ((count - 1) % 26)).repeat(Math.ceil(count / 26));
  return format.startsWith("upper") ? text.toUpperCase() : text;
}

function roman(count: number): string {
  const [letters, worth] = ROMAN.find(([, value]) => value <= count) ?? [];
  return letters && worth ? letters + roman(count - worth) : "";
}

function depthOf(element: string): number {
  return Math.min(Number(attributeOf(element, "w:ilvl") ?? 0), MAX_LEVEL);
}

function elementsOf(xml: string, name: string): string[] {
  return xml.match(new RegExp(`<w:${name} [^>]*(?<!/)>.*?</w:${name}>`, "gs")) ?? [];
}

/** Of the first such element. */
function settingOf(xml: string, name: string): string | undefined {
  return new RegExp(`<w:${name} [^>]*?w:val="([^"]*)"`).exec(xml)?.[1];
}
