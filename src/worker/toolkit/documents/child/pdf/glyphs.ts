import { type getDocumentProxy, getResolvedPDFJS } from "unpdf";

export type Page = Awaited<ReturnType<Awaited<ReturnType<typeof getDocumentProxy>>["getPage"]>>;

/** A character as it is drawn, in the page's own units. */
export interface Glyph {
  text: string;
  /** Where its baseline starts. */
  x: number;
  y: number;
  width: number;
  size: number;
  /** The direction of writing, in radians. */
  angle: number;
  /** Is shared by the glyphs that one command draws. */
  stroke: number;
}

interface FontGlyph {
  unicode: string;
  originalCharCode: number;
  width: number;
  isSpace: boolean;
  vmetric?: number[];
}

interface Font {
  fontMatrix?: number[];
  bbox?: number[];
  vertical?: boolean;
  isType3Font?: boolean;
}

type Matrix = [number, number, number, number, number, number];

export const SOFT_HYPHEN = "\u00ad";

const IDENTITY: Matrix = [1, 0, 0, 1, 0, 0];
/** In sizes of the text. Spacing beyond it moves to another word, and is not a style of lettering. */
const MAX_LETTER_SPACING = 0.5;
const MIN_SPACED_LETTERS = 4;

// PDF.js needs it to load a font, and Node 20 lacks it.
Object(ArrayBuffer.prototype).transferToFixedLength ??= function (this: ArrayBuffer, length: number) {
  return this.slice(0, length);
};

const { OPS, AnnotationMode, Util, normalizeUnicode } = await getResolvedPDFJS();

/**
 * What a page draws, in the order of drawing. The runs of text that PDF.js offers will not do, because they have lost
 * their soft hyphens and have overprinted letters merged into them.
 */
export async function glyphsOf(page: Page): Promise<Glyph[]> {
  const { fnArray, argsArray } = await page.getOperatorList({ annotationMode: AnnotationMode.DISABLE });
  const fonts = new Map<string, Font>();
  for (const [index, operator] of fnArray.entries())
    for (const name of operator === OPS.dependency ? argsArray[index] : [])
      if (/^g_d\d+_f/.test(name) && !fonts.has(name))
        fonts.set(name, await new Promise((resolve) => page.commonObjs.get(name, resolve)));
  const pen = new Pen(fonts);
  for (const [index, operator] of fnArray.entries()) pen.follow(operator, argsArray[index]);

  const [left = 0, bottom = 0, right = 0, top = 0] = page.view;
  const drawn = pen.glyphs.filter(
    ({ x, y, width }) => x + width >= left && x <= right && y >= bottom && y <= top,
  );
  // A fault in a picture or a colour ends the list of commands without a word, while the runs go on.
  const runs = await runsOf(page);
  return lengthOf(drawn) < 0.9 * lengthOf(runs) ? runs : drawn;
}

async function runsOf(page: Page): Promise<Glyph[]> {
  const items = (await page.getTextContent()).items.filter((item) => "str" in item);
  return items.map(({ str, transform: [a, b, , , x, y], width, height }, stroke) => {
    return { text: str.trim(), x, y, width, size: height || 1, angle: Math.atan2(b, a), stroke };
  });
}

function lengthOf(glyphs: Glyph[]): number {
  return glyphs.reduce((sum, { text }) => sum + text.replace(/\s/g, "").length, 0);
}

/** Follows the commands that place text, as section 9.4 of the PDF standard has them. */
class Pen {
  readonly glyphs: Glyph[] = [];
  #state = {
    matrix: IDENTITY,
    text: IDENTITY,
    line: IDENTITY,
    font: {} as Font,
    fontSize: 0,
    letterSpacing: 0,
    wordSpacing: 0,
    stretch: 1,
    leading: 0,
    rise: 0,
  };
  readonly #saved: object[] = [];
  #strokes = 0;

  constructor(private readonly fonts: Map<string, Font>) {}

  // biome-ignore lint/suspicious/noExplicitAny: each command has arguments of its own, which PDF.js does not type
  follow(operator: number, values: any): void {
    const state = this.#state;
    const [first, second] = values ?? [];
    if (operator === OPS.showText) this.#show(first);
    else if (operator === OPS.save) this.#saved.push({ ...state });
    else if (operator === OPS.restore || operator === OPS.paintFormXObjectEnd)
      Object.assign(state, this.#saved.pop());
    else if (operator === OPS.transform) state.matrix = times(state.matrix, values);
    else if (operator === OPS.paintFormXObjectBegin) {
      this.#saved.push({ ...state });
      state.matrix = times(state.matrix, first ?? IDENTITY);
    } else if (operator === OPS.beginText) state.text = state.line = IDENTITY;
    else if (operator === OPS.setTextMatrix) state.text = state.line = times(IDENTITY, first);
    else if (operator === OPS.moveText) this.#startLine(first, second);
    else if (operator === OPS.nextLine) this.#startLine(0, -state.leading);
    else if (operator === OPS.setLeadingMoveText) {
      state.leading = -second;
      this.#startLine(first, second);
    } else if (operator === OPS.setLeading) state.leading = first;
    else if (operator === OPS.setCharSpacing) state.letterSpacing = first;
    else if (operator === OPS.setWordSpacing) state.wordSpacing = first;
    else if (operator === OPS.setHScale) state.stretch = first / 100;
    else if (operator === OPS.setTextRise) state.rise = first;
    else if (operator === OPS.setFont) [state.font, state.fontSize] = [this.fonts.get(first) ?? {}, second];
    else if (operator === OPS.setGState)
      for (const [key, value] of first) if (key === "Font") this.follow(OPS.setFont, value);
  }

  #startLine(x: number, y: number): void {
    this.#state.text = this.#state.line = times(this.#state.line, [1, 0, 0, 1, x, y]);
  }

  /** A number among the glyphs moves back by thousandths of the font's size. */
  #show(shown: (FontGlyph | number)[]): void {
    const { matrix, text, font, fontSize, letterSpacing, wordSpacing, stretch, rise } = this.#state;
    const [a, b, c, d, startX, startY] = times(times(matrix, text), [stretch, 0, 0, 1, 0, rise]);
    const [alongX, alongY] = font.vertical ? [-c, -d] : [a, b];
    const scale = Math.hypot(alongX, alongY) * Math.sign(fontSize);
    const angle = Math.atan2(alongY * Math.sign(fontSize), alongX * Math.sign(fontSize));
    const size = Math.abs((fontSize * heightOf(font, fontSize) * (a * d - b * c)) / Math.hypot(a, b));
    const isLettering =
      shown.length >= MIN_SPACED_LETTERS && letterSpacing * scale < MAX_LETTER_SPACING * size;
    const stroke = this.#strokes++;
    let along = 0;
    for (const glyph of shown) {
      if (typeof glyph === "number") {
        along += ((font.vertical ? glyph : -glyph) * fontSize) / 1000;
        continue;
      }
      const units = font.vertical ? -(glyph.vmetric?.[0] ?? -glyph.width) : glyph.width;
      const own = units * fontSize * (font.fontMatrix?.[0] ?? 0.001) + (glyph.isSpace ? wordSpacing : 0);
      const width = (own + (isLettering ? letterSpacing : 0)) * scale;
      const [x, y] = [startX + along * alongX, startY + along * alongY];
      if (size > 0) this.glyphs.push({ text: textOf(glyph), x, y, width, size, angle, stroke });
      along += own + letterSpacing;
    }
    this.#state.text = times(
      text,
      font.vertical ? [1, 0, 0, 1, 0, -along] : [1, 0, 0, 1, along * stretch, 0],
    );
  }
}

/** Of a font at size 1. One that is made of drawings may have any scale. */
function heightOf({ isType3Font, bbox = [], fontMatrix = [] }: Font, fontSize: number): number {
  if (!isType3Font || fontSize > 1) return 1;
  return Math.abs(((bbox[3] ?? 0) - (bbox[1] ?? 0)) * (fontMatrix[3] ?? 0)) || 1;
}

/** With ligatures as their letters. */
function textOf({ unicode, originalCharCode }: FontGlyph): string {
  if (unicode === SOFT_HYPHEN || (unicode === "-" && originalCharCode === 0xad)) return SOFT_HYPHEN;
  return unicode < "\x7f" && unicode >= " " ? unicode : normalizeUnicode(unicode).replace(/\p{Cf}|\0/gu, "");
}

function times(outer: Matrix, inner: Matrix): Matrix {
  return Util.transform(outer, inner) as Matrix;
}
