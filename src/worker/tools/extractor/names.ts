// A model's text may be in the document, and still be a part of the value, or another field's.
import { keywordsOf, spellOut, wordsOf } from "../../../shared/text/words.js";
import { linesAround, type Span } from "./document.js";
import type { Shape } from "./shape.js";

const LEGAL_FORMS = new Set(
  "co corp corporation inc ltd limited llc llp plc gmbh ag kg sarl srl bv nv oy pty pte pvt sdn bhd".split(
    " ",
  ),
);
const NUMBER_LABEL = /(\b(no|nr|number|id|code|ref)|#)\W*$/i;
const ASKS_FOR_NUMBER =
  /^(no|nr|num|number|id|identifier|code|ref|reference|vat|iban|phone|fax|sku|account|invoice|order|po)$/;
const UNDER_OTHER_LABEL = 0.85;
const ITS_NUMBER = 0.5;

function isLegalForm(text: string): boolean {
  const words = wordsOf(text).filter(({ folded }) => folded.length > 1 && folded !== "and");
  return words.length > 0 && words.every(({ folded }) => LEGAL_FORMS.has(folded));
}

/** An organisation's name with the line that it was cut from, where its legal form stands on a line of its own. */
export function wholeName(span: Span, text: string): Span | undefined {
  const line = linesAround(text, span);
  if (/[\p{L}\p{N}]/u.test(text.slice(line.start, span.start) + text.slice(span.end, line.end)))
    return undefined;
  const lineAt = (index: number) => linesAround(text, { start: index, end: index });
  const textOf = ({ start, end }: Span) => text.slice(start, end);
  const [above, below] = [lineAt(Math.max(0, line.start - 1)), lineAt(line.end + 1)];
  if (!isLegalForm(textOf(line))) return isLegalForm(textOf(below)) ? { ...line, end: below.end } : undefined;
  return line.start > 0 && /^[^:]*\p{L}[^:]*$/u.test(textOf(above))
    ? { ...line, start: above.start }
    : undefined;
}

/** From 0 to 1: how little the words before a text speak against its being this field. */
export function aptnessOf(span: Span, { name, description, schema }: Shape, text: string): number {
  const label = text.slice(linesAround(text, span).start, span.start);
  const said = keywordsOf(label);
  const isNamed = [...keywordsOf(`${name} ${description}`)].some((word) => said.has(word));
  // As when "Bill to: Acme" is taken for the vendor. It may as well be the field in other words.
  if (!isNamed) return /\p{L}: *$/u.test(label) ? UNDER_OTHER_LABEL : 1;
  // As when "Customer No: 1042" is taken for the customer.
  const isNumber = NUMBER_LABEL.test(label) && /^\S*\d\S*$/.test(text.slice(span.start, span.end));
  const wantsNumber = wordsOf(spellOut(`${name} ${description}`)).some(({ folded }) =>
    ASKS_FOR_NUMBER.test(folded),
  );
  return isNumber && !wantsNumber && !schema.pattern ? ITS_NUMBER : 1;
}
