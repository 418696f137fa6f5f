import { ErrandError, messageOf } from "../errors.js";
import { looksBinary } from "./encoding.js";
import { type FoundEncoding, findEncoding, readText } from "./text-file.js";

export interface TextLine {
  line: number;
  text: string;
  /** Its line ending, if it has one. */
  end?: string | undefined;
}

/** One record of a file, and the line on which it starts, counted as an editor does. */
export interface Row {
  line: number;
  value: Record<string, unknown>;
}

export interface LineProblem {
  line: number;
  /** With no full stop, to go behind the line's number. */
  message: string;
  /** By column, those of a table's row that could be told. */
  cells?: Record<string, unknown>;
}

/** A reader reports a bad line in its place, and goes on with the next. */
export type Rows = AsyncGenerator<Row | LineProblem>;

/** A record that has not ended after this many characters is taken to lack its end. */
export const MAX_CONTINUATION_LENGTH = 2 ** 20;

export const HAS_NUL = "it has a NUL character. Remove it";

const LINES_CHECKED = 20;
/** Enough for a header and some rows. A sample is parsed several times over, so a huge line is cut. */
const MAX_SAMPLED_LENGTH = 2 ** 16;
export const LINE_END = /(\r\r\n|\r\n?|\n)/;
/** A byte-order mark from files that were joined, and the end mark of DOS. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: DOS ends a file with one
const LITTER = /^\ufeff+|\x1a$/g;

/** `name` is the file as the user knows it. */
export async function openLines(path: string, name = path): Promise<Lines> {
  const refuse = (problem: string) => new ErrandError("invalid_input", `${name} ${problem}.`);
  const found = await findEncoding(path).catch((error) => {
    throw refuse(error.code === "ENOENT" ? "does not exist" : `cannot be read: ${messageOf(error)}`);
  });
  const lines = new Lines(path, found);
  // A stray NUL spoils only its line, so here it counts as any other control character does.
  const start = (await lines.sample(LINES_CHECKED)).replaceAll("\0", "\x01");
  if (found.basis !== "binary" && !looksBinary(start)) return lines;
  await lines.close();
  if (/\.(?:xls[xmb]?|ods|numbers)$/i.test(name)) throw refuse("is a workbook. Save the sheet as CSV");
  throw refuse("is not text: it has NUL or other control characters. Save or export it as UTF-8");
}

/** The lines of a file, whatever its encoding and line endings. It holds only those that were looked at ahead. */
export class Lines {
  readonly #source: AsyncGenerator<TextLine[]>;
  #ahead: TextLine[] = [];
  #at = 0;

  constructor(
    path: string,
    readonly found: FoundEncoding,
  ) {
    this.#source = splitLines(readText(path, new TextDecoder(found.encoding)));
  }

  /** The line that is `offset` past the next one, without taking any. */
  async peek(offset = 0): Promise<TextLine | undefined> {
    while (this.#at + offset >= this.#ahead.length) {
      const { done, value } = await this.#source.next();
      if (done) return undefined;
      if (this.#at > 0) [this.#ahead, this.#at] = [this.#ahead.slice(this.#at), 0];
      for (const line of value) this.#ahead.push(line);
    }
    return this.#ahead[this.#at + offset];
  }

  /** All the lines that were read ahead, without taking any. Fewer than `count` only at the end of the file. */
  async ahead(count: number): Promise<TextLine[]> {
    await this.peek(count - 1);
    return this.#ahead.slice(this.#at);
  }

  /** The text of up to `count` of the next lines, without taking any. */
  async sample(count: number): Promise<string> {
    await this.peek(count - 1);
    return this.#ahead
      .slice(this.#at, this.#at + count)
      .map(({ text }) => `${text.slice(0, MAX_SAMPLED_LENGTH)}\n`)
      .join("");
  }

  /** Passes over lines that were looked at. */
  skip(count: number): void {
    this.#at += count;
  }

  /** Passes over empty lines and Markdown's code fences, and looks at the line after them. */
  async peekFilled(): Promise<TextLine | undefined> {
    while (true) {
      const next = await this.peek();
      if (!next || !/^\s*(?:```\w*\s*)?$/.test(next.text)) return next;
      this.skip(1);
    }
  }

  async takeFilled(): Promise<TextLine | undefined> {
    const next = await this.peekFilled();
    if (next) this.skip(1);
    return next;
  }

  /** A problem if some of the line is not text. */
  damageIn({ line, text }: TextLine): LineProblem | undefined {
    if (text.includes("\0")) return { line, message: HAS_NUL };
    if (this.found.basis === "valid" || !text.includes("\ufffd")) return undefined;
    const encoding = this.found.encoding.toUpperCase();
    return { line, message: `it has bytes that are not ${encoding}. Save the whole file as UTF-8` };
  }

  async close(): Promise<void> {
    await this.#source.return(undefined);
  }
}

export function toTextLine(line: number, text: string, end: string | undefined): TextLine {
  return { line, text: text.replace(LITTER, ""), end };
}

async function* splitLines(chunks: AsyncIterable<string>): AsyncGenerator<TextLine[]> {
  let [open, returns, count] = ["", "", 0];
  const toLine = (text: string, end?: string) => toTextLine(++count, text, end);
  for await (const chunk of chunks) {
    const text = returns + chunk;
    // The rest of a line ending may be in the next chunk.
    returns = /\r{0,2}$/.exec(text.slice(-2))?.[0] ?? "";
    const parts = text.slice(0, text.length - returns.length).split(LINE_END);
    parts[0] = open + parts[0];
    open = parts.pop() ?? "";
    const lines: TextLine[] = [];
    for (let at = 0; at < parts.length; at += 2) lines.push(toLine(parts[at] as string, parts[at + 1]));
    yield lines;
  }
  if (open) yield [toLine(open)];
}
