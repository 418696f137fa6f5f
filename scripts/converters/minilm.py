"""Writes all-MiniLM-L6-v2, the test embedder, as an F32 GGUF."""

import json

import gguf
from safetensors.numpy import load_file

REPOSITORY = "sentence-transformers/all-MiniLM-L6-v2"


def llama_spelling(word_piece):
    """WordPiece marks the pieces that continue a word; llama.cpp marks those that start one."""
    if word_piece.startswith("[") and word_piece.endswith("]"):
        return word_piece
    return word_piece[2:] if word_piece.startswith("##") else "\u2581" + word_piece


def write(target, fetch):
    """`fetch` gives the path of one of the repository's files."""
    config = json.loads(fetch("config.json").read_text(encoding="utf-8"))
    vocabulary = fetch("vocab.txt").read_text(encoding="utf-8").rstrip("\n").split("\n")
    special = {name: vocabulary.index(f"[{name}]") for name in ("PAD", "UNK", "CLS", "SEP", "MASK")}

    writer = gguf.GGUFWriter(target, "bert")
    writer.add_name("all-MiniLM-L6-v2")
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_context_length(config["max_position_embeddings"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_head_count(config["num_attention_heads"])
    writer.add_layer_norm_eps(config["layer_norm_eps"])
    writer.add_causal_attention(False)
    writer.add_pooling_type(gguf.PoolingType.MEAN)
    writer.add_file_type(gguf.LlamaFileType.ALL_F32)
    writer.add_tokenizer_model("bert")
    writer.add_token_list([llama_spelling(piece) for piece in vocabulary])
    writer.add_token_types(
        [
            gguf.TokenType.CONTROL if index in special.values() else gguf.TokenType.NORMAL
            for index in range(len(vocabulary))
        ]
    )
    writer.add_token_type_count(config["type_vocab_size"])
    writer.add_pad_token_id(special["PAD"])
    writer.add_unk_token_id(special["UNK"])
    writer.add_bos_token_id(special["CLS"])
    writer.add_eos_token_id(special["SEP"])
    writer.add_sep_token_id(special["SEP"])
    writer.add_mask_token_id(special["MASK"])

    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.BERT, config["num_hidden_layers"])
    for name, tensor in load_file(fetch("model.safetensors")).items():
        if not name.startswith("pooler.") and name != "embeddings.position_ids":
            writer.add_tensor(names.get_name(name, try_suffixes=(".weight", ".bias")), tensor)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()
