import {
  type ChatHistoryItem,
  type ChatWrapper,
  GeneralChatWrapper,
  type LlamaModel,
  LlamaText,
  resolveChatWrapper,
  SpecialTokensText,
  type Token,
} from "node-llama-cpp";
import { CALL_TAGS, type Frame, type Message, type Prompt } from "../model.js";
import { THOUGHT } from "../reply-text.js";
import { Markup } from "./markup.js";
import { commonLength } from "./sequence.js";
import type { Vocabulary } from "./vocabulary.js";

/** The reply must come at once, so a model that would think first is told that it already has. */
export const WITHOUT_THINKING = {
  qwen: { thoughts: "discourage" },
  gemma4: { reasoning: false },
  seed: { thinkingBudget: 0 },
  jinjaTemplate: { reasoning: false },
} as const;
/** Stands for a message that is not known yet. */
const PLACEHOLDER = "\u2400";

/** The library takes up to seconds to tell which format a template is. */
const formats = new WeakMap<LlamaModel, { wrapper: ChatWrapper; markup: Markup }>();

/** How a reply opens without a thought, in the formats that have one. The second is Gemma 4's. */
const EMPTY_THOUGHT = `${THOUGHT.start}\n\n${THOUGHT.end}\n\n`;
const EMPTY_CHANNEL = "<|channel>thought\n<channel|>";

/** The conversation in a model's own format, open at its reply. Message text is never read as control tokens. */
export function renderMessages(wrapper: ChatWrapper, messages: readonly Message[]): LlamaText {
  const chatHistory: ChatHistoryItem[] = [];
  for (const { role, content } of messages) {
    const last = chatHistory.at(-1);
    if (role === "assistant") chatHistory.push({ type: "model", response: [content] });
    // Many templates insist that turns alternate.
    else if (role === "user" && last?.type === "user") last.text += `\n\n${content}`;
    else chatHistory.push({ type: role, text: content });
  }
  // Some formats open a reply's channel only once the reply has text.
  chatHistory.push({ type: "model", response: [PLACEHOLDER] });
  const { values } = wrapper.generateContextState({ chatHistory }).contextText;
  const at = values.findLastIndex((value) => typeof value === "string" && value.includes(PLACEHOLDER));
  const last = values[at];
  if (typeof last !== "string") throw new Error("its chat template leaves out the reply");
  return LlamaText(values.slice(0, at), last.slice(0, last.lastIndexOf(PLACEHOLDER)));
}

/** Closes a thought that the format left open. Where it has none, the reply opens with `emptyThought`. */
function closeThought(text: LlamaText, emptyThought: string | undefined): LlamaText {
  // Messages are strings, so what follows the last of those is the format's own.
  const afterMessages = text.values.findLastIndex((value) => typeof value === "string") + 1;
  const opening = text.values.slice(afterMessages).join("");
  if (opening.lastIndexOf(THOUGHT.start) > opening.lastIndexOf(THOUGHT.end))
    return LlamaText(text, new SpecialTokensText(`\n${THOUGHT.end}\n\n`));
  if (!emptyThought || opening.includes(THOUGHT.end) || opening.includes(emptyThought)) return text;
  return LlamaText(text, new SpecialTokensText(emptyThought));
}

/** The thought that a model's template opens a reply with. The library writes a reply as a past turn, which may lack it. */
function emptyThoughtOf({ fileInfo }: LlamaModel): string | undefined {
  const parts = fileInfo.metadata.tokenizer.chat_template?.split("add_generation_prompt") ?? [];
  const opening = parts.slice(1).at(-1)?.replaceAll("\\n", "\n") ?? "";
  if (opening.includes(THOUGHT.start)) return EMPTY_THOUGHT;
  return opening.includes(EMPTY_CHANNEL) ? EMPTY_CHANNEL : undefined;
}

function resolveWrapper(weights: LlamaModel): ChatWrapper {
  // Qwen2.5 and Qwen3-Instruct share Qwen3's format, but were not trained on its empty thought.
  const customWrapperSettings = { ...WITHOUT_THINKING, ...(emptyThoughtOf(weights) ? {} : { qwen: {} }) };
  const options = { customWrapperSettings, warningLogs: false };
  try {
    return resolveChatWrapper(weights, { ...options, fallbackToOtherWrappersOnJinjaError: false });
  } catch (error) {
    // The library knows some formats whose templates it cannot run. Its last resort is no model's format.
    const known = resolveChatWrapper(weights, { ...options, noJinja: true });
    if (known instanceof GeneralChatWrapper) throw error;
    return known;
  }
}

/**
 * To tell a template's format the library renders it thousands of times. If it has today's date, each time makes new
 * formatters, and the 200 MB that those take never goes back to the system. `work` must not be asynchronous.
 */
function sharingDateFormats<Value>(work: () => Value): Value {
  const { DateTimeFormat } = Intl;
  const made = new Map<string, Intl.DateTimeFormat>();
  Intl.DateTimeFormat = new Proxy(DateTimeFormat, {
    construct(_target, args) {
      const key = JSON.stringify(args);
      const format = made.get(key) ?? new DateTimeFormat(...args);
      made.set(key, format);
      return format;
    },
  });
  try {
    return work();
  } finally {
    Intl.DateTimeFormat = DateTimeFormat;
  }
}

export class ChatTemplate {
  readonly #wrapper: ChatWrapper;
  readonly #markup: Markup;
  readonly #emptyThought: string | undefined;

  constructor(private readonly weights: LlamaModel) {
    const format = formats.get(weights) ?? {
      wrapper: sharingDateFormats(() => resolveWrapper(weights)),
      markup: new Markup(weights),
    };
    formats.set(weights, format);
    this.#wrapper = format.wrapper;
    this.#markup = format.markup;
    this.#emptyThought = emptyThoughtOf(weights);
  }

  /** Some templates have the same tags around XML, and in some vocabularies they are control tokens. */
  get hasCallTags(): boolean {
    const template = this.weights.fileInfo.metadata.tokenizer.chat_template ?? "";
    const tag = CALL_TAGS.opening.trim();
    return (
      template.includes(tag) &&
      /\\?"arguments\\?": /.test(template) &&
      this.weights.tokenize(tag).length === 1
    );
  }

  /** A prompt's tokens, and the opening ones, which depend on its `prefix` alone. */
  tokenize({ prefix, examples = [], messages, frame }: Prompt): { tokens: Token[]; prefix: Token[] } {
    const tokens = this.#tokenize([...prefix, ...examples, ...messages], frame);
    const withOtherRequest = this.#tokenize([...prefix, { role: "user", content: PLACEHOLDER }], frame);
    return { tokens, prefix: tokens.slice(0, commonLength(tokens, withOtherRequest)) };
  }

  /** What follows a prompt's tokens, up to the reply in its frame. */
  tokenizeLead({ frame }: Prompt, vocabulary: Pick<Vocabulary, "tokenize">): Token[] {
    return frame ? this.#markup.leadOf(frame).flatMap((part) => vocabulary.tokenize(part)) : [];
  }

  #tokenize(messages: Message[], frame: Frame | undefined): Token[] {
    const seamed = messages.map((message) => this.#markup.withSeams(message, frame));
    const text = closeThought(renderMessages(this.#wrapper, seamed), this.#emptyThought);
    const tokens = this.#markup.tokenize(text);
    // The wrapper adds a start token even where that is also the token that opens a turn.
    return tokens[0] === this.weights.tokens.bos && tokens[1] === tokens[0] ? tokens.slice(1) : tokens;
  }
}
