import type { Page } from "./glyphs.js";
import { type Piece, piecesOf, type Sheet, turned } from "./pieces.js";
import { asRead } from "./right-to-left.js";

/** Of what PDF.js tells of an annotation. */
interface Annotation {
  subtype: string;
  rect: [number, number, number, number];
  annotationFlags: number;
  contentsObj?: { str: string };
  fieldType?: string;
  fieldName?: string;
  alternativeText?: string;
  fieldValue?: string | string[] | null;
  password?: boolean;
  options?: { exportValue: string; displayValue: string }[];
  checkBox?: boolean;
  exportValue?: string;
  radioButton?: boolean;
  buttonValue?: string;
}

interface Field {
  text: string;
  /** For when the page has no label. */
  name: string;
  isBox: boolean;
  left: number;
  right: number;
  top: number;
  bottom: number;
}

/** The flags Hidden and NoView. */
const UNSEEN = 2 | 32;
const FIELD_SIZE = 10;
/** In sizes of the label. */
const [MAX_LABEL_RISE, NEAR] = [1.5, 4];

/** The pieces of a sheet, and each value that was filled in as a piece beside its label. */
export async function piecesWithFields(page: Page, { glyphs, angle }: Sheet): Promise<Piece[]> {
  const annotations: Annotation[] = await page.getAnnotations();
  const fields = annotations.flatMap((annotation) => fieldOf(annotation, angle) ?? []);
  // The line that a value is written on would otherwise hold two labels together.
  const written = glyphs.filter(({ text, x, y, width }) => {
    if (text !== "_") return true;
    const { left, baseline } = turned(x, y, angle);
    return !fields.some((field) => holds(field, left + width / 2, baseline, FIELD_SIZE / 3));
  });
  const pieces = piecesOf({ glyphs: written, angle });
  const isPrinted = (field: Field) =>
    pieces.some(({ text, left, baseline }) => text === field.text && holds(field, left, baseline, 1));
  return [...pieces, ...fields.filter((field) => !isPrinted(field)).map((field) => placed(field, pieces))];
}

function fieldOf(annotation: Annotation, angle: number): Field | undefined {
  const text = filledIn(annotation)?.replace(/\s+/g, " ").trim();
  if (!text || annotation.annotationFlags & UNSEEN) return undefined;
  const [x1, y1, x2, y2] = annotation.rect;
  const [one, other] = [turned(x1, y1, angle), turned(x2, y2, angle)];
  return {
    text,
    name: annotation.alternativeText || annotation.fieldName || "",
    isBox: Boolean(annotation.checkBox || annotation.radioButton),
    left: Math.min(one.left, other.left),
    right: Math.max(one.left, other.left),
    top: Math.min(one.baseline, other.baseline),
    bottom: Math.max(one.baseline, other.baseline),
  };
}

function filledIn(annotation: Annotation): string | undefined {
  const { subtype, fieldType, fieldValue, options } = annotation;
  // What a viewer's typewriter adds to a form that has no fields.
  if (subtype === "FreeText") return annotation.contentsObj?.str;
  if (annotation.checkBox || annotation.radioButton) {
    const own = annotation.checkBox ? annotation.exportValue : annotation.buttonValue;
    return fieldValue && fieldValue !== "Off" && fieldValue === own ? "[x]" : "[ ]";
  }
  if (annotation.password || (fieldType !== "Tx" && fieldType !== "Ch")) return undefined;
  return [fieldValue ?? []]
    .flat()
    .map((value) => options?.find(({ exportValue }) => exportValue === value)?.displayValue ?? value)
    .join(", ");
}

/** On the line of the text beside it, or else after the label above it, or else under its own name. */
function placed(field: Field, pieces: Piece[]): Piece {
  const { left, right, top, bottom, name, isBox } = field;
  const distanceTo = (piece: Piece) => Math.max(0, left - piece.right, piece.left - right);
  const [beside] = pieces
    .filter(({ baseline, size }) => baseline - size / 3 > top - 2 && baseline - size / 3 < bottom + 2)
    .filter((piece) => isBox || piece.left < left)
    .sort(
      (one, other) =>
        Number(one.baseline > top + 2.5 * one.size) - Number(other.baseline > top + 2.5 * other.size) ||
        distanceTo(one) - distanceTo(other),
    );
  const [above] = pieces
    .filter((piece) => Math.abs(piece.left - left) < piece.size && piece.baseline < top + piece.size)
    .filter(({ baseline, size }) => top - baseline < MAX_LABEL_RISE * size)
    .sort((one, other) => other.baseline - one.baseline);
  const isBesideLabel =
    beside && (isBox || beside.text.endsWith(":") || distanceTo(beside) < NEAR * beside.size);
  const label = isBesideLabel ? beside : (above ?? beside);

  const value = { text: asRead(field.text), left, right, order: -1, isField: true };
  if (!label) {
    const text = name ? asRead(`${name}: ${field.text}`) : value.text;
    const level = pieces.find(({ baseline }) => baseline > top && baseline < bottom);
    return {
      ...value,
      text,
      baseline: level?.baseline ?? Math.min(top + FIELD_SIZE, bottom),
      size: FIELD_SIZE,
    };
  }
  const { baseline, size } = label;
  return { ...value, baseline, size, ...(label !== beside && { left: label.right, right: label.right }) };
}

function holds({ left, right, top, bottom }: Field, x: number, y: number, slack: number): boolean {
  return x > left - slack && x < right + slack && y > top - slack && y < bottom + slack;
}
