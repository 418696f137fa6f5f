"""Writes the chat models as GGUF: SmolLM2-135M-Instruct for tests, and SmolLM3-3B, the reference model.

Keys, names and their order follow llama.cpp's converter and quantiser, so that the test model's bytes are those
of the published Q4_1 file and one hash checks both.
"""

import json

import gguf
import numpy
import safetensors

TEST = "HuggingFaceTB/SmolLM2-135M-Instruct"
REFERENCE = "HuggingFaceTB/SmolLM3-3B"


def write_test_model(target, fetch):
    """`fetch` gives the path of one of the repository's files."""
    config, tokenizer, settings = read_json(fetch, "config", "tokenizer", "tokenizer_config")
    writer = gguf.GGUFWriter(target, "llama")
    add_description(writer)
    add_shape(writer, config, "Q4_1")
    writer.add_add_space_prefix(settings["add_prefix_space"])
    add_tokenizer(writer, tokenizer, settings, "smollm", settings["chat_template"])
    finish(writer, config, [fetch("model.safetensors")], "Q4_1")


def write_reference_model(target, fetch):
    config, tokenizer, settings, index = read_json(
        fetch, "config", "tokenizer", "tokenizer_config", "model.safetensors.index"
    )
    writer = gguf.GGUFWriter(target, "smollm3")
    writer.add_type("model")
    writer.add_name("SmolLM3 3B")
    writer.add_license("apache-2.0")
    add_shape(writer, config, "Q4_0")
    template = fetch("chat_template.jinja").read_text(encoding="utf-8")
    add_tokenizer(writer, tokenizer, settings, "smaug-bpe", template)
    finish(writer, config, map(fetch, sorted(set(index["weight_map"].values()))), "Q4_0")


def read_json(fetch, *names):
    return (json.loads(fetch(f"{name}.json").read_text(encoding="utf-8")) for name in names)


def finish(writer, config, shards, quantisation):
    writer.add_quantization_version(gguf.GGML_QUANT_VERSION)
    for shard in shards:
        add_tensors(writer, config, shard, quantisation)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


def add_description(writer):
    writer.add_type("model")
    writer.add_name("Smollm2 135M 8k Lc100K Mix1 Ep2")
    writer.add_organization("HuggingFaceTB")
    writer.add_finetune("8k-lc100k-mix1-ep2")
    writer.add_basename("smollm2")
    writer.add_size_label("135M")
    writer.add_license("apache-2.0")
    writer.add_languages(["en"])


def add_shape(writer, config, quantisation):
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_context_length(config["max_position_embeddings"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_head_count(config["num_attention_heads"])
    writer.add_head_count_kv(config["num_key_value_heads"])
    writer.add_rope_freq_base(config["rope_theta"])
    writer.add_layer_norm_rms_eps(config["rms_norm_eps"])
    writer.add_file_type(gguf.LlamaFileType[f"MOSTLY_{quantisation}"])
    writer.add_vocab_size(config["vocab_size"])
    writer.add_rope_dimension_count(config["hidden_size"] // config["num_attention_heads"])


def add_tokenizer(writer, tokenizer, settings, pre_tokenizer, template):
    added = {token["content"]: token for token in tokenizer["added_tokens"]}
    ids = tokenizer["model"]["vocab"] | {text: token["id"] for text, token in added.items()}
    tokens = sorted(ids, key=ids.get)

    def type_of(text):
        if text not in added:
            return gguf.TokenType.NORMAL
        return gguf.TokenType.CONTROL if added[text]["special"] else gguf.TokenType.USER_DEFINED

    writer.add_add_bos_token(False)
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre(pre_tokenizer)
    writer.add_token_list(tokens)
    writer.add_token_types([type_of(token) for token in tokens])
    merges = tokenizer["model"]["merges"]
    writer.add_token_merges([merge if isinstance(merge, str) else " ".join(merge) for merge in merges])
    for role in ("bos", "eos", "unk", "pad"):
        if settings.get(f"{role}_token"):
            getattr(writer, f"add_{role}_token_id")(ids[settings[f"{role}_token"]])
    writer.add_chat_template(template)


def add_tensors(writer, config, path, quantisation):
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config["num_hidden_layers"])
    heads = {"q_proj": config["num_attention_heads"], "k_proj": config["num_key_value_heads"]}
    for source, stored in sorted(safetensors.deserialize(path.read_bytes())):
        name = names.get_name(source, try_suffixes=(".weight",))
        tensor = from_bfloat16(stored["data"]).reshape(stored["shape"])
        if tensor.ndim == 1:
            writer.add_tensor(name, tensor)
            continue
        layer = source.split(".")[-2]
        if layer in heads:
            tensor = interleave_halves(tensor, heads[layer])
        kind = gguf.GGMLQuantizationType["Q8_0" if name == "token_embd.weight" else quantisation]
        # llama.cpp quantises from an F16 file, which rounds the smallest weights.
        rounded = tensor.astype(numpy.float16).astype(numpy.float32)
        writer.add_tensor(name, gguf.quants.quantize(rounded, kind), raw_dtype=kind)


def from_bfloat16(data):
    """numpy has no such type. It is the upper half of a float32."""
    return (numpy.frombuffer(data, "<u2").astype(numpy.uint32) << 16).view(numpy.float32)


def interleave_halves(tensor, heads):
    """Transformers rotates a head's two halves against each other, and llama.cpp its neighbouring rows."""
    return tensor.reshape(heads, 2, -1, tensor.shape[1]).swapaxes(1, 2).reshape(tensor.shape)
