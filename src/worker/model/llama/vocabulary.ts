import { LRUCache } from "lru-cache";
import type { LlamaModel, Token } from "node-llama-cpp";

const MAX_REMEMBERED_TEXTS = 10_000;

/** Byte-level vocabularies spell a printable byte as itself, and the others from U+0100 on. */
const BYTE_OF_CHARACTER = new Map<string, number>();
for (let byte = 0, shifted = 0x100; byte < 256; byte++) {
  const printable = (byte > 0x20 && byte < 0x7f) || (byte > 0xa0 && byte !== 0xad);
  BYTE_OF_CHARACTER.set(String.fromCodePoint(printable ? byte : shifted++), byte);
}

/** Between a model's tokens and the bytes that a grammar reads. */
export class Vocabulary {
  readonly #bytes = new Map<Token, Buffer | undefined>();
  readonly #tokens = new LRUCache<string, readonly Token[]>({ max: MAX_REMEMBERED_TEXTS });
  /** Some tokenizers drop the leading space of a text's first token, so each is read after this. */
  readonly #anchor: Token[];

  constructor(private readonly weights: LlamaModel) {
    this.#anchor = weights.tokenize("a");
  }

  /** Undefined for a control token, which never belongs in a reply. */
  bytesOf(token: Token): Buffer | undefined {
    if (!this.#bytes.has(token)) this.#bytes.set(token, this.#read(token));
    return this.#bytes.get(token);
  }

  isEnd(token: Token): boolean {
    return this.weights.isEogToken(token);
  }

  /** The tokens of `text` in the middle of a reply. None, if the tokenizer would alter the text. */
  tokenize(text: string): readonly Token[] {
    const remembered = this.#tokens.get(text);
    if (remembered) return remembered;
    const attempt = this.weights.tokenize(text, false, "trimLeadingSpace");
    const tokens = this.spell(attempt).equals(Buffer.from(text)) ? attempt : [];
    this.#tokens.set(text, tokens);
    return tokens;
  }

  spell(tokens: readonly Token[]): Buffer {
    return Buffer.concat(tokens.flatMap((token) => this.bytesOf(token) ?? []));
  }

  #read(token: Token): Buffer | undefined {
    const { control, unknown, unused, userDefined } = this.weights.getTokenAttributes(token);
    const vocabulary = this.weights.fileInfo.metadata.tokenizer.ggml;
    const entry = vocabulary.tokens[token];
    if (control || unknown || unused || !entry || this.isEnd(token)) return undefined;
    // Read from the vocabulary where possible: a token may hold part of a character, which no string can.
    if (vocabulary.model === "gpt2" && !userDefined) {
      return Buffer.from(
        [...entry].flatMap((character) => BYTE_OF_CHARACTER.get(character) ?? [...Buffer.from(character)]),
      );
    }
    const hex = /^<0x([0-9A-F]{2})>$/.exec(entry)?.[1];
    if (hex) return Buffer.from(hex, "hex");
    const text = this.weights.detokenize([token], false, this.#anchor);
    return text === "" ? undefined : Buffer.from(text);
  }
}
