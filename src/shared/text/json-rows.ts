import { messageOf } from "../errors.js";
import { fromJson } from "../json.js";
import {
  type LineProblem,
  type Lines,
  MAX_CONTINUATION_LENGTH,
  type Row,
  type Rows,
  type TextLine,
} from "./lines.js";

/** Between objects: white space, commas and comments. */
const GAP = /^[\s,]*(?:(?:\/\/|#).*)?/s;
const ARRAY_START = /^\[\s*(?:[{\]]|$)/;

/** Reads JSON Lines or a JSON array. An object may span lines, as those of `jq` do. */
export async function* readJsonRows(lines: Lines): Rows {
  let openArrayLine: number | undefined;
  for (let next = await lines.takeFilled(); next; next = await lines.takeFilled()) {
    let { line, text } = next;
    const indent = text.search(/\S/);
    const closesArray = (rest: string) => openArrayLine !== undefined && rest.startsWith("]");
    for (text = text.replace(GAP, ""); text; text = text.replace(GAP, "")) {
      if (closesArray(text) || (openArrayLine === undefined && ARRAY_START.test(text))) {
        openArrayLine = openArrayLine === undefined ? line : undefined;
        text = text.slice(1);
      } else if (text.startsWith("{")) {
        const { row, rest } = await takeObject(lines, { line, text }, indent);
        line = rest.line;
        text = rest.text.replace(GAP, "");
        if (text && !text.startsWith("{") && !closesArray(text)) {
          yield "message" in row ? row : { line: row.line, message: `${excerpt(text)} follows the object` };
          break;
        }
        yield row;
      } else {
        yield { line, message: `${excerpt(text)} does not start an object. Write one JSON object a line` };
        break;
      }
    }
  }
  if (openArrayLine !== undefined)
    yield { line: openArrayLine, message: 'the array has no closing "]", so the file may be cut off' };
}

function excerpt(text: string): string {
  return JSON.stringify(text.slice(0, 40));
}

/** The object that `start` begins with, and what is left of its last line. */
async function takeObject(lines: Lines, start: TextLine, indent: number) {
  const endIn = bracketCounter();
  let [before, last, taken] = ["", start, 0];
  let end = endIn(last.text);
  while (end === undefined && before.length < MAX_CONTINUATION_LENGTH) {
    const next = await lines.peek(taken);
    if (!next || next.text.slice(0, indent + 1).trimStart() === "{") break;
    [before, last, taken] = [`${before}${last.text}\n`, next, taken + 1];
    end = endIn(last.text);
  }

  const whole = { line: start.line, text: before + last.text.slice(0, end) };
  const row = lines.damageIn(whole) ?? parseObject(whole);
  // A line that was cut off must not take the lines after it along.
  if ("message" in row && taken > 0 && start.text.trim() !== "{")
    return { row, rest: { line: start.line, text: "" } };
  lines.skip(taken);
  return { row, rest: { line: last.line, text: end === undefined ? "" : last.text.slice(end) } };
}

function parseObject({ line, text }: TextLine): Row | LineProblem {
  try {
    return { line, value: fromJson(text) as Row["value"] };
  } catch (error) {
    return { line, message: `the object that starts here is not valid JSON (${messageOf(error)})` };
  }
}

/** Give the result an object's lines in turn. For the last, it returns where the object ends. */
function bracketCounter(): (text: string) => number | undefined {
  let depth = 0;
  return (text) => {
    // A pattern for a whole string would overflow the stack on a long one.
    let isQuoted = false;
    for (const { 0: token, index } of text.matchAll(/\\.|["{}]/g)) {
      if (token === '"') isQuoted = !isQuoted;
      else if (isQuoted) continue;
      else if (token === "{") depth++;
      else if (token === "}" && --depth === 0) return index + 1;
    }
    return undefined;
  };
}
