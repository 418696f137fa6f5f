import type { DomNode, FormatCallback } from "html-to-text";

interface Cell {
  node: DomNode;
  text: string;
}

/** The rows of one `thead`, `tbody` or `tfoot`, which no cell spans out of. */
type Group = Cell[][];

const CELL = /^t[dh]$/;
const MAX_SPAN = 1000;
/** A longer cell is written once, and not in each place that it spans. */
const MAX_REPEATED_LENGTH = 300;
const MAX_NESTED_LENGTH = 500;

/**
 * A line for each row, and not padded into columns, which would cost tokens. A cell fills each place that it spans, so
 * that a row makes sense alone. A row that only lays out a page stays blocks.
 */
export const table: FormatCallback = (element, walk, builder) => {
  const textOf = (nodes: DomNode[]) => {
    let found = "";
    builder.openBlock();
    walk(nodes, builder);
    builder.closeBlock({
      blockTransform(text) {
        found = text.trim();
        return "";
      },
    });
    return found;
  };

  builder.openBlock({ leadingLineBreaks: 2 });
  const { groups, captions } = partsOf(element);
  const caption = textOf(captions);
  const cells = groups.map((rows) =>
    rows.map((row) => row.map((node) => ({ node, text: textOf(node.children) }))),
  );
  // A span past the last cell that starts anywhere is only a way to say "the rest".
  const width = cells.flat().reduce((most, row) => Math.max(most, startOfLast(row) + 1), 0);
  const lines = cells.flatMap((rows) => filled(rows, width)).map(lineOf);
  builder.closeBlock({
    trailingLineBreaks: 2,
    blockTransform: () => [caption, ...lines].filter(Boolean).join("\n").trim(),
  });
};

export function oneLine(text: string): string {
  return text.replace(/\s+/g, " ").trim();
}

/** The rows as a browser orders them, and whatever stands outside of the cells. */
function partsOf(table: DomNode): { groups: DomNode[][][]; captions: DomNode[] } {
  const groups: DomNode[][][] = [[]];
  const feet: DomNode[][][] = [];
  const captions: DomNode[] = [];
  const visit = (node: DomNode, rows: DomNode[][]) => {
    const name = node.name ?? "";
    if (node.attribs?.hidden !== undefined) return;
    if (CELL.test(name)) {
      if (rows.length === 0) rows.push([]);
      rows.at(-1)?.push(node);
      for (const stray of takeStrays(node)) visit(stray, rows);
    } else if (/^t(head|body|foot)$/.test(name)) {
      const own: DomNode[][] = [];
      (name === "tfoot" ? feet : groups).push(own);
      for (const child of node.children) visit(child, own);
      groups.push([]);
    } else if (name === "tr" || (name !== "table" && holds(node, /^tr$/) && !holds(node, /^table$/))) {
      if (name === "tr") rows.push([]);
      for (const child of node.children) visit(child, rows);
    } else captions.push(node);
  };
  for (const child of table.children) visit(child, groups.at(-1) ?? []);
  return { groups: [...groups, ...feet], captions };
}

/** Takes out the cells and rows that the parser put inside a cell because a tag in it was left open. */
function takeStrays({ name, children = [] }: DomNode): DomNode[] {
  if (name === "table") return [];
  const first = children.findIndex((child) => /^t[dhr]$/.test(child.name ?? ""));
  const own = first < 0 ? [] : children.splice(first);
  return [...children.flatMap(takeStrays), ...own];
}

/** Each row with a cell, or none, for each column. */
function filled(rows: Group, width: number): (Cell | undefined)[][] {
  const grid = rows.map((): (Cell | undefined)[] => []);
  for (const [index, row] of rows.entries()) {
    let column = 0;
    for (const cell of row) {
      while (grid[index]?.[column]) column++;
      const end = Math.max(column + 1, Math.min(column + spanOf(cell, "colspan"), width));
      const isToEnd = cell.node.attribs?.rowspan === "0";
      for (const [below, places] of grid
        .slice(index, isToEnd ? undefined : index + spanOf(cell, "rowspan"))
        .entries())
        for (let at = column; at < end; at++) {
          const isShown = (below === 0 && at === column) || cell.text.length <= MAX_REPEATED_LENGTH;
          places[at] = isShown && (below === 0 || !laysOut(cell)) ? cell : { ...cell, text: "" };
        }
      column = end;
    }
  }
  return grid;
}

function spanOf({ node }: Cell, attribute: string): number {
  return Math.min(Math.max(Number.parseInt(node.attribs?.[attribute], 10) || 1, 1), MAX_SPAN);
}

function startOfLast(row: Cell[]): number {
  return row.slice(0, -1).reduce((sum, cell) => sum + spanOf(cell, "colspan"), 0);
}

function lineOf(places: (Cell | undefined)[]): string {
  const cells = [...new Set(places)].filter((cell): cell is Cell => Boolean(cell?.text));
  const [first] = cells;
  if (!first) return "";
  if (cells.some(laysOut) || (cells.length === 1 && holds(first.node, /^(table|h[1-6])$/)))
    return `\n${cells.map(({ text }) => text).join("\n\n")}\n`;
  if (places.every((cell) => cell?.node === first.node)) return oneLine(first.text);
  return oneLine(Array.from(places, (cell) => (cell ? inRow(cell) : "")).join(" | "));
}

function laysOut({ node, text }: Cell): boolean {
  if (holds(node, /^pre$/) || (holds(node, /^h[1-6]$/) && text.includes("\n"))) return true;
  return text.length > MAX_NESTED_LENGTH && holds(node, /^table$/);
}

/** A table within a cell goes in brackets, so that its cells are not taken for those of the row. */
function inRow({ node, text }: Cell): string {
  if (holds(node, /^table$/) && /\n| \| /.test(text))
    return `(${text.replaceAll(" | ", ", ").replace(/\n+/g, "; ")})`;
  return holds(node, /^h[1-6]$/) ? text.replace(/^#+ /, "") : text;
}

function holds({ children = [] }: DomNode, name: RegExp): boolean {
  return children.some((child) => name.test(child.name ?? "") || holds(child, name));
}
