import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { encodeGguf, type MetadataValue, type Tensor } from "./gguf-writer.js";

/** gemma3 attends to a sliding window, and mamba is recurrent. */
export type Architecture = "llama" | "qwen3" | "gemma3" | "mamba";

export interface TinyModel {
  architecture?: Architecture;
  /** A Jinja chat template. Without one, the file is read as ChatML. */
  template?: string;
  /** An ASCII character that it writes wherever it may. */
  favourite?: string;
  /** ASCII characters that it has no token for. */
  lacks?: string;
  /** More user-defined tokens, beside those of a thought. */
  marks?: string[];
}

export const WINDOW_TOKENS = 32;
const WIDTH = 32;
const HEADS = 2;
const LAYERS = 2;
const STATE = { size: 8, kernel: 4, rank: 4 };
const TOKEN_TYPE = { normal: 1, control: 3, userDefined: 4 };
const CONTROL_TOKENS = ["<|endoftext|>", "<|im_start|>", "<|im_end|>"];
const THOUGHT_TOKENS = ["<think>", "</think>"];

/**
 * Writes a chat model of seeded random weights in a new folder within `directory`, and returns its path.
 * llama.cpp runs it like any other. It has a token for each byte, and its choices mean nothing, but they
 * depend on all that it has read.
 */
export function writeTinyModel(directory: string, model: TinyModel = {}): string {
  const { architecture = "llama", template, favourite, lacks = "", marks = [] } = model;
  const userDefined = [...THOUGHT_TOKENS, ...marks];
  // llama.cpp requires a merge, so there is one that no text calls for.
  const plain = [...byteTokens().filter((token) => !lacks.includes(token)), "ĀĀ"];
  const tokens = [...plain, ...CONTROL_TOKENS, ...userDefined];
  const metadata: Record<string, MetadataValue> = {
    "general.architecture": architecture,
    "tokenizer.ggml.model": "gpt2",
    "tokenizer.ggml.pre": "gpt-2",
    "tokenizer.ggml.tokens": tokens,
    "tokenizer.ggml.token_type": Int32Array.of(
      ...plain.map(() => TOKEN_TYPE.normal),
      ...CONTROL_TOKENS.map(() => TOKEN_TYPE.control),
      ...userDefined.map(() => TOKEN_TYPE.userDefined),
    ),
    "tokenizer.ggml.merges": ["Ā Ā"],
    // From this start token, the library infers ChatML.
    "tokenizer.ggml.bos_token_id": tokens.indexOf(template ? "<|endoftext|>" : "<|im_start|>"),
    "tokenizer.ggml.eos_token_id": tokens.indexOf("<|im_end|>"),
    "tokenizer.ggml.add_bos_token": false,
    ...(template ? { "tokenizer.chat_template": template } : {}),
  };
  for (const [key, value] of Object.entries(dimensionsOf(architecture)))
    metadata[`${architecture}.${key}`] = value;

  const random = seededRandom();
  const tensor = (name: string, shape: number[]): Tensor => {
    const length = shape.reduce((product, size) => product * size);
    const isLayer = shape[1] !== tokens.length;
    const weight = () => {
      if (name.endsWith("norm.weight")) return 1;
      // A state that fades slowly, so that a wrong one shows hundreds of tokens later.
      if (name.endsWith("ssm_a")) return -0.002 * (1.5 + random());
      return random() * (isLayer ? 2 / Math.sqrt(shape[0] ?? 1) : 1);
    };
    return { shape, values: Float32Array.from({ length }, weight) };
  };
  const embedding = tensor("token_embd.weight", [WIDTH, tokens.length]);
  const output = tensor("output.weight", [WIDTH, tokens.length]);
  if (favourite) {
    // One component outweighs the rest at every position, and only the favourite reads it.
    for (const index of tokens.keys()) embedding.values[index * WIDTH] = 100;
    output.values[tokens.indexOf(favourite) * WIDTH] = 10;
  }
  const tensors: Record<string, Tensor> = {
    "token_embd.weight": embedding,
    "output_norm.weight": tensor("output_norm.weight", [WIDTH]),
    "output.weight": output,
  };
  for (let layer = 0; layer < LAYERS; layer++) {
    for (const [name, shape] of Object.entries(layerOf(architecture)))
      tensors[`blk.${layer}.${name}`] = tensor(name, shape);
  }

  const path = join(mkdtempSync(join(directory, "model-")), "tiny.gguf");
  writeFileSync(path, encodeGguf(metadata, tensors));
  return path;
}

function dimensionsOf(architecture: Architecture): Record<string, number> {
  const common = {
    context_length: 4096,
    embedding_length: WIDTH,
    block_count: LAYERS,
    "attention.layer_norm_rms_epsilon": 1e-5,
  };
  if (architecture === "mamba") {
    return {
      ...common,
      feed_forward_length: 0,
      "attention.head_count": 0,
      "ssm.conv_kernel": STATE.kernel,
      "ssm.inner_size": 2 * WIDTH,
      "ssm.state_size": STATE.size,
      "ssm.time_step_rank": STATE.rank,
    };
  }
  const attention = {
    feed_forward_length: WIDTH,
    "attention.head_count": HEADS,
    "attention.head_count_kv": HEADS,
  };
  // The first layer sees the window, and the second everything.
  const window = { "attention.sliding_window": WINDOW_TOKENS, "attention.sliding_window_pattern": 2 };
  return { ...common, ...attention, ...(architecture === "gemma3" ? window : {}) };
}

function layerOf(architecture: Architecture): Record<string, number[]> {
  if (architecture === "mamba") {
    const inner = 2 * WIDTH;
    return {
      "attn_norm.weight": [WIDTH],
      "ssm_in.weight": [WIDTH, 2 * inner],
      "ssm_conv1d.weight": [STATE.kernel, inner],
      "ssm_conv1d.bias": [inner],
      "ssm_x.weight": [inner, STATE.rank + 2 * STATE.size],
      "ssm_dt.weight": [STATE.rank, inner],
      "ssm_dt.bias": [inner],
      ssm_a: [STATE.size, inner],
      ssm_d: [inner],
      "ssm_out.weight": [inner, WIDTH],
    };
  }
  const shaped = (shape: number[], ...names: string[]) => names.map((name) => [`${name}.weight`, shape]);
  return Object.fromEntries([
    ...shaped([WIDTH], "attn_norm", "ffn_norm"),
    ...shaped([WIDTH, WIDTH], "attn_q", "attn_k", "attn_v", "attn_output", "ffn_gate", "ffn_up", "ffn_down"),
    ...(architecture === "llama" ? [] : shaped([WIDTH / HEADS], "attn_q_norm", "attn_k_norm")),
    ...(architecture === "gemma3" ? shaped([WIDTH], "post_attention_norm", "post_ffw_norm") : []),
  ]);
}

function byteTokens(): string[] {
  let shifted = 0x100;
  return Array.from({ length: 256 }, (_, byte) => {
    const printable = (byte > 0x20 && byte < 0x7f) || (byte > 0xa0 && byte !== 0xad);
    return String.fromCodePoint(printable ? byte : shifted++);
  });
}

/** From -1 to 1. */
function seededRandom(): () => number {
  let state = 12345;
  return () => {
    state = (state * 48271) % 0x7fffffff;
    return state / 0x40000000 - 1;
  };
}
