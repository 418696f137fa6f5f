import { readFile } from "node:fs/promises";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { fromJson } from "../../shared/json.js";
import { decode, guessEncoding, looksBinary, markedEncoding } from "../../worker/tools/files/encoding.js";

/** One JSON object of a file, and the line on which it starts. */
export interface FileRecord {
  line: number;
  value: Record<string, unknown>;
}

export interface LineProblem {
  line: number;
  message: string;
}

const MAX_PROBLEMS_SHOWN = 10;
const FORMAT = 'one JSON object a line, such as {"query": "top 3", "tool": "best", "input": {"count": 3}}';

/** An error's message is one line, so where there are several problems they go in `details`. */
export class BadLines extends ErrandError {
  readonly details: string[];

  constructor(file: string, problems: LineProblem[]) {
    const lines = problems.map(({ line, message }) => `${file}, line ${line}: ${message}.`);
    super("invalid_input", lines.length > 1 ? `${file} has ${lines.length} bad lines.` : lines.join());
    this.details = lines.length > 1 ? lines.slice(0, MAX_PROBLEMS_SHOWN) : [];
  }
}

/** Reads JSON Lines or a JSON array, in any encoding that an editor or a shell saves text in. */
export async function readRecords(file: string): Promise<FileRecord[]> {
  const refuse = (problem: string) => new ErrandError("invalid_input", `${file} ${problem}.`);
  const bytes = await readFile(file).catch((error) => {
    throw refuse(error.code === "ENOENT" ? "does not exist" : `cannot be read: ${messageOf(error)}`);
  });
  const head = bytes.subarray(0, 4096);
  const text = decode(bytes, markedEncoding(head) ?? guessEncoding(bytes)).replace(/\r\n?/g, "\n");
  if (looksBinary(text.slice(0, 4096))) throw refuse(`is not text. Write ${FORMAT}`);
  const records = splitRecords(text, (problem) => new BadLines(file, [problem]));
  if (records.length === 0) throw refuse(`has no requests. Write ${FORMAT}`);
  return records;
}

/** By brackets and not by lines, since an object in an array, or from `jq`, spans several. */
function splitRecords(text: string, refuse: (problem: LineProblem) => Error): FileRecord[] {
  const records: FileRecord[] = [];
  // Between objects: white space (which takes in byte-order marks), commas, comments and Markdown fences.
  const gap = /(?:[\s,]|(?:\/\/|#|```)[^\n]*)*/y;
  let openArrayLine: number | undefined;
  let [line, at] = [1, 0];
  const advanceTo = (end: number) => {
    line += text.slice(at, end).split("\n").length - 1;
    at = end;
  };
  while (true) {
    gap.lastIndex = at;
    advanceTo(at + (gap.exec(text)?.[0].length ?? 0));
    if (at === text.length) break;
    if (text[at] === (openArrayLine === undefined ? "[" : "]")) {
      openArrayLine = openArrayLine === undefined ? line : undefined;
      advanceTo(at + 1);
      continue;
    }
    if (text[at] !== "{") {
      const found = JSON.stringify(text.slice(at, at + 40).split("\n")[0]);
      throw refuse({ line, message: `${found} does not start an object. Write ${FORMAT}` });
    }
    const end = endOfObject(text, at);
    try {
      records.push({ line, value: fromJson(text.slice(at, end)) as FileRecord["value"] });
    } catch (error) {
      throw refuse({ line, message: `the object that starts here is not valid JSON (${messageOf(error)})` });
    }
    advanceTo(end);
  }
  if (openArrayLine === undefined) return records;
  throw refuse({ line: openArrayLine, message: 'the array has no closing "]", so the file may be cut off' });
}

function endOfObject(text: string, start: number): number {
  const token = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[{}]/g;
  token.lastIndex = start;
  let depth = 0;
  for (let match = token.exec(text); match; match = token.exec(text)) {
    if (match[0] === "{") depth++;
    else if (match[0] === "}" && --depth === 0) return token.lastIndex;
  }
  return text.length;
}
