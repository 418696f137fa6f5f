import { StringDecoder } from "node:string_decoder";
import type { Token } from "node-llama-cpp";
import { ErrandError } from "../../../shared/errors.js";
import { NO_USAGE, type Usage } from "../../../shared/run/step.js";
import { choicesInText, choicesOf, type Decision } from "../choices.js";
import { characters, type Grammar, repeat } from "../grammar/grammar.js";
import { startOf } from "../grammar/matcher.js";
import type { Branch, Choice } from "../model.js";
import { ReplyText, THOUGHT } from "../reply-text.js";
import { EVERY_TOKEN, type Probabilities } from "./evaluator.js";
import { type End, type Fork, nextFork, type Option, type Spelling, weigh } from "./fork.js";
import { isLooping, repetitionPenalties, type Sampler, unfinished } from "./sampler.js";
import type { Question } from "./sequence.js";

/** A way on that leads every other by this many nats is evaluated before the model has chosen it. A wrong guess costs its tokens as prompt. */
const SPECULATION_LEAD_NATS = 3;
/** A miss wastes all that was guessed after it. So guesses start short, and reach one fork further for each that was right. */
const FORKS_AHEAD = { least: 2, most: 12 };
/** A token that the model gives this much probability pays nothing for going against the grammar's preferences. */
const SURE = 0.9;
/** A key that the model finds less likely than this is not the one that it wrote the comma for. */
const CORNERED = 0.01;
/** Even this rules out control tokens, and bytes that are no UTF-8. */
const ANY_TEXT = repeat(characters([0, 0x10ffff]));
const THOUGHT_MARKS = Object.values(THOUGHT).map((mark) => Buffer.from(mark));

export interface Decoding {
  /** Of JSON. Without one the reply is plain text, which is cut at a limit where JSON fails. */
  grammar: Grammar | undefined;
  vocabulary: Spelling;
  /** Answers each question about what follows a part of `reply`, in one evaluation. */
  predict(reply: readonly Token[], questions: readonly Question[]): Promise<Probabilities[]>;
  maxTokens: number;
  sampler: Sampler;
  onText?: ((piece: string) => void) | undefined;
  stopSequences?: readonly string[] | undefined;
  /** What the prompt took. */
  read?: Pick<Usage, "promptTokens" | "cachedTokens">;
  /** Speculative decoding: whether preferred text is evaluated before the model has chosen it. The reply is the same either way. */
  speculates: boolean;
  /** Whether a comma is taken back, and the object ended, where the model finds every key after it unlikely. */
  backsUp?: boolean;
  /** For plain text in a frame: how it begins, and the mark that ends it. Such a text has choices. */
  start?: string | undefined;
  stop?: string | undefined;
}

export interface Decoded {
  text: string;
  isCut: boolean;
  /** Those that the model has read. The text may end in more that the grammar dictated. */
  tokens: readonly Token[];
  /** None for plain text outside a frame. */
  choices: Choice[];
  branches: Branch[];
  usage: Usage;
}

/** A comma where the object could have ended instead, while the key that follows it is being written. */
interface Comma {
  /** The reply with the object ended there. */
  ended: Fork | End;
  decisions: number;
  /** How much of the model's probability the grammar has admitted since. */
  likelihood: number;
}

/** Writes the text that the model and the grammar's preferences favour, token by token. */
export async function decode(decoding: Decoding): Promise<Decoded> {
  const { grammar, vocabulary, predict, maxTokens, sampler, start = "", stop } = decoding;
  const decisions: Decision[] = [];
  const written = new ReplyText(decoding.onText, decoding.stopSequences);
  const utf8 = new StringDecoder();
  let next = nextFork(vocabulary.tokenize(start), startOf(grammar ?? ANY_TEXT), vocabulary);
  let comma: Comma | undefined;
  let writtenTokens = 0;
  let sampledTokens = 0;
  let reach = FORKS_AHEAD.least;
  const hasStopped = () =>
    written.hasStopped || (stop !== undefined && vocabulary.spell(next.reply.slice(-8)).includes(stop));

  for (;;) {
    if (!comma) {
      written.add(utf8.write(vocabulary.spell(next.reply.slice(writtenTokens))));
      writtenTokens = next.reply.length;
    }
    if (!("position" in next) || next.reply.length >= maxTokens || isLooping(next.reply) || hasStopped())
      break;
    const ahead = speculate(next, reach, decoding, !comma);
    const answers = await predict(
      ahead.at(-1)?.fork.reply ?? [],
      ahead.map(({ fork }) => ({
        length: fork.reply.length,
        wanted: new Set(fork.wanted.keys()),
        breadth: sampler.breadth,
      })),
    );
    for (const [index, { fork, token }] of ahead.entries()) {
      const { best, decision, admitted } = await choose(fork, answers[index], decoding);
      sampledTokens++;
      if (token !== undefined)
        reach = best.token === token ? Math.min(reach + 1, FORKS_AHEAD.most) : FORKS_AHEAD.least;
      if (decision) decisions.push(decision);
      const wasInKey = comma !== undefined;
      if (comma) comma.likelihood *= admitted;
      if (comma && comma.likelihood < CORNERED) {
        [next, decisions.length, comma] = [comma.ended, comma.decisions, undefined];
        break;
      }
      if (best.bytes.includes(":")) comma = undefined;
      const ended = decoding.backsUp && !wasInKey && endedInstead(fork, best, decoding);
      if (ended) comma = { ended, decisions: decisions.length, likelihood: 1 };
      // A key after such a comma is not dictated, since the model's opinion of it is wanted.
      const isAsForeseen = best.token === token && wasInKey === (comma !== undefined);
      const foreseen: Fork | undefined = isAsForeseen ? ahead[index + 1]?.fork : undefined;
      next = foreseen ?? nextFork([...fork.reply, best.token], best.position, vocabulary, !comma);
      if (!foreseen) break;
    }
  }

  const isCut = "position" in next && !hasStopped();
  const ending = "ending" in next ? next.ending : "";
  const forcedTokens = Math.max(0, next.reply.length - sampledTokens) + vocabulary.tokenize(ending).length;
  const usage = { ...NO_USAGE, ...decoding.read, forcedTokens, sampledTokens };
  if (isCut && (grammar || stop)) throw unfinished(next.reply, usage);
  written.add(
    utf8.write(Buffer.concat([vocabulary.spell(next.reply.slice(writtenTokens)), Buffer.from(ending)])),
  );
  const whole = written.end();
  const text = grammar ? whole.trimEnd() : stop ? (whole.split(stop)[0] ?? "") : whole;
  return {
    text,
    isCut,
    tokens: next.reply,
    ...(grammar
      ? { choices: choicesOf(Buffer.from(text), decisions), branches: [] }
      : choicesInText(vocabulary.spell(next.reply), decisions)),
    usage,
  };
}

/** The reply with a brace in place of the token's comma, if that comma is outside a string and the brace may stand there. */
function endedInstead(
  { reply, position }: Fork,
  { bytes, position: after }: Option,
  { vocabulary }: Decoding,
) {
  const at = bytes.lastIndexOf(",");
  if (at === -1 || after?.openBonus !== -Infinity) return undefined;
  const closing = `${bytes.toString("utf8", 0, at)}}`;
  const move = position.advance(Buffer.from(closing));
  const tokens = vocabulary.tokenize(closing);
  return move && tokens.length > 0 ? nextFork([...reply, ...tokens], move.position, vocabulary) : undefined;
}

/** `first`, and up to `reach` forks that follow for as long as one token is clearly preferred, each with that token. */
function speculate(first: Fork, reach: number, decoding: Decoding, dictates: boolean) {
  const { vocabulary, maxTokens, speculates } = decoding;
  const ahead: { fork: Fork; token: Token | undefined }[] = [];
  let fork: Fork | End = first;
  while ("position" in fork && fork.reply.length < maxTokens) {
    const token = speculates && ahead.length < reach ? clearFavourite(fork) : undefined;
    ahead.push({ fork, token });
    const move = token !== undefined && fork.position.advance(vocabulary.spell([token]));
    if (!move) break;
    fork = nextFork([...fork.reply, token], move.position, vocabulary, dictates);
  }
  return ahead;
}

function clearFavourite({ wanted, position }: Fork): Token | undefined {
  const [first, second] = wanted;
  const rival = Math.max(second?.[1] ?? -Infinity, position.openBonus);
  return first && first[1] - rival >= SPECULATION_LEAD_NATS ? first[0] : undefined;
}

async function choose(fork: Fork, likeliest: Probabilities | undefined, decoding: Decoding) {
  const { grammar, vocabulary, predict, sampler } = decoding;
  let { options, discarded } = weigh(likeliest ?? new Map(), fork, vocabulary);
  if (options.length === 0) {
    const [all = new Map()] = await predict(fork.reply, [{ length: fork.reply.length, ...EVERY_TOKEN }]);
    ({ options, discarded } = weigh(all, fork, vocabulary));
  }
  // Code and SQL repeat their passages on purpose.
  const costs = decoding.stop ? new Map<Token, number>() : repetitionPenalties(fork.reply);
  const ranked = options
    .filter(({ bytes }) => grammar || !THOUGHT_MARKS.some((mark) => mark.equals(bytes)))
    .map((option) => ({ ...option, merit: weightOf(option) * Math.exp(-(costs.get(option.token) ?? 0)) }))
    .sort((left, right) => right.merit - left.merit);
  const best = sampler.pick(ranked, fork.reply.length);
  if (!best) throw new ErrandError("invalid_reply", "The model has no token that can continue its reply.");
  // Plain text has no confidence, and the offset costs a pass over the whole reply.
  const decision: Decision | undefined =
    !grammar && !decoding.stop
      ? undefined
      : {
          offset: vocabulary.spell(fork.reply).length,
          options: ranked.map((option) => ({ bytes: option.bytes, weight: weightOf(option) })),
          // What the grammar rules out is no more preferred than the worst that it allows.
          discarded: discarded * Math.exp(fork.position.worstBonus),
        };
  return { best, decision, admitted: options.reduce((sum, { probability }) => sum + probability, 0) };
}

/** A token's probability, times what its bonus is worth. */
function weightOf({ probability, bonus }: Option): number {
  return probability >= SURE ? probability : probability * Math.exp(bonus);
}
