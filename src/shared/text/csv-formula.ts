// Keeps a spreadsheet from running a cell of CSV as a formula. The patterns are valid in RE2 too, so SQL can apply them.

/** Text that starts so gets a ' before it, unless it is a number. */
const FORMULA_START = /^(?:\s*[-=+@＝＋－＠]|[\t\r])/;

/** Semicolons and tabs too, since a spreadsheet that splits on them would find a formula after one. */
export const NEEDS_QUOTES = /[",;\t\r\n]/;

/** `number` matches the whole of a text that the writer takes for a number, such as -5. */
export function guardFormula(text: string, number: RegExp): string {
  return FORMULA_START.test(text) && !number.test(text) ? `'${text}` : text;
}

/** Undoes `guardFormula`, whatever its writer took for a number. */
export function unguardFormula(text: string): string {
  return text.startsWith("'") && FORMULA_START.test(text.slice(1)) ? text.slice(1) : text;
}

/** As SQL, whether `guardFormula` would change the text that `sql` gives. */
export function isFormulaSql(sql: string, number: RegExp): string {
  return `(regexp_matches(${sql}, '${FORMULA_START.source}') AND NOT regexp_matches(${sql}, '${number.source}'))`;
}
