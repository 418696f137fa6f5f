import type { Token } from "node-llama-cpp";
import type { Frame } from "../model.js";
import type { Decoded } from "./decoder.js";
import type { Probabilities } from "./evaluator.js";
import type { Spelling } from "./fork.js";
import type { Question } from "./sequence.js";

const BREADTH = 40;

/** Reads how likely a model is to open a frame, before its reply and after it. */
export class FrameReader {
  readonly #opening: Token | undefined;

  constructor(
    private readonly frame: Frame,
    private readonly vocabulary: Spelling,
    private readonly predict: (tokens: readonly Token[], questions: Question[]) => Promise<Probabilities[]>,
  ) {
    [this.#opening] = vocabulary.tokenize(frame.opening.split("\n")[0] ?? "");
  }

  async chanceOfOpening(prompt: readonly Token[]): Promise<number> {
    const [first] = await this.predict(prompt, [this.#about(prompt.length)]);
    return this.#opens(first);
  }

  /** The second frame may follow at once or on the next line. `led` is the prompt and the lead. */
  async chanceOfAnother(led: readonly Token[], { text, tokens }: Decoded): Promise<number> {
    const { vocabulary } = this;
    const rest = Buffer.from(text + this.frame.closing).subarray(vocabulary.spell(tokens).length);
    const closed = [...led, ...tokens, ...vocabulary.tokenize(rest.toString())];
    const newline = vocabulary.tokenize("\n").slice(0, 1);
    const [atOnce, onNextLine] = await this.predict(
      [...closed, ...newline],
      [this.#about(closed.length), this.#about(closed.length + newline.length)],
    );
    const breaksLine = this.#chance(atOnce, (piece) => /^\s+$/.test(piece));
    // A tag that is rare in training shares its probability with the unused tokens beside it, so its rank says more.
    const [likeliest] = [...(onNextLine ?? [])].sort(([, left], [, right]) => right - left);
    return this.#opens(atOnce) + (likeliest?.[0] === this.#opening ? breaksLine : 0);
  }

  #about(length: number): Question {
    return { length, wanted: new Set(this.#opening === undefined ? [] : [this.#opening]), breadth: BREADTH };
  }

  #opens(probabilities: Probabilities | undefined): number {
    const mark = this.vocabulary.spell(this.#opening === undefined ? [] : [this.#opening]).toString();
    return this.#chance(probabilities, (piece) => piece.startsWith(mark));
  }

  #chance(probabilities: Probabilities | undefined, test: (piece: string) => boolean): number {
    return [...(probabilities ?? [])]
      .filter(([token]) => test(this.vocabulary.spell([token]).toString()))
      .reduce((sum, [, probability]) => sum + probability, 0);
  }
}
