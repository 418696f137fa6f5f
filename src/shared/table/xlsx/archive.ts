// The XML parts of a workbook, each read as a stream.
import { Parser } from "saxen";
import { type Entry, openPromise, type ZipFile } from "yauzl";
import { markedEncoding } from "../../text/encoding.js";

const ENTITIES: Record<string, string> = { amp: "&", apos: "'", gt: ">", lt: "<", quot: '"' };

/** Names come without their prefix. */
export interface XmlHandlers {
  open(name: string, attributes: () => Record<string, string>): void;
  close?(name: string): void;
  text?(text: string): void;
}

export class Archive {
  private constructor(
    private readonly zip: ZipFile,
    private readonly entries: Map<string, Entry>,
  ) {}

  static async open(path: string): Promise<Archive> {
    const zip = await openPromise(path, { autoClose: false });
    const entries = new Map<string, Entry>();
    try {
      for await (const entry of zip.eachEntry()) entries.set(entry.fileName.toLowerCase(), entry);
    } catch (error) {
      zip.close();
      throw error;
    }
    return new Archive(zip, entries);
  }

  has(part: string): boolean {
    return this.entries.has(part.toLowerCase());
  }

  async *texts(part: string): AsyncGenerator<string> {
    const entry = this.entries.get(part.toLowerCase());
    if (!entry) throw new Error(`it has no part ${part}`);
    let decoder: InstanceType<typeof TextDecoder> | undefined;
    for await (const chunk of await this.zip.openReadStreamPromise(entry)) {
      decoder ??= new TextDecoder(markedEncoding(chunk.subarray(0, 64)));
      yield decoder.decode(chunk, { stream: true });
    }
  }

  /** Yields after each piece of the part, so that the caller can hand on what its handlers gathered. */
  async *parse(part: string, { open, close, text }: XmlHandlers): AsyncGenerator<void> {
    const parser = new Parser()
      .on("openTag", (name, attributes) => open(withoutPrefix(name), attributes))
      .on("closeTag", (name) => close?.(withoutPrefix(name)))
      .on("text", (raw) => text?.(decodeXml(raw)))
      .on("cdata", (raw) => text?.(raw))
      .on("error", (error) => {
        throw new Error(`${part} is not valid XML (${error.message})`);
      });
    for await (const piece of this.texts(part)) {
      parser.write(piece);
      yield;
    }
    parser.end();
  }

  async parseAll(part: string, handlers: XmlHandlers): Promise<void> {
    for await (const _ of this.parse(part, handlers));
  }

  close(): void {
    this.zip.close();
  }
}

export function withoutPrefix(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

/** saxen's own decoder garbles an emoji that is written by its number. */
export function decodeXml(raw = ""): string {
  return raw
    .replace(/\r\n?/g, "\n")
    .replace(/&(?:#(x?)([\da-f]{1,7})|(\w+));/gi, (whole, hex, digits, name) => {
      if (name) return Object.hasOwn(ENTITIES, name) ? (ENTITIES[name] as string) : whole;
      return String.fromCodePoint(Number.parseInt(digits, hex ? 16 : 10));
    });
}

export const isOn = (flag: string | undefined) => flag === "1" || flag === "true";
