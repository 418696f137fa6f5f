"""Writes the test embedder and the test reranker, both MiniLM models, as F32 GGUF files."""

import json

import gguf
from safetensors.numpy import load_file

EMBEDDER = "sentence-transformers/all-MiniLM-L6-v2"
RERANKER = "cross-encoder/ms-marco-MiniLM-L6-v2"

# llama.cpp's ranking head is BERT's pooler followed by its classifier.
HEAD_NAMES = {"pooler.dense": "cls", "classifier": "cls.output"}


def llama_spelling(word_piece):
    """WordPiece marks the pieces that continue a word; llama.cpp marks those that start one."""
    if word_piece.startswith("[") and word_piece.endswith("]"):
        return word_piece
    return word_piece[2:] if word_piece.startswith("##") else "\u2581" + word_piece


def write_embedder(target, fetch):
    """`fetch` gives the path of one of the repository's files."""
    tensors = load_file(fetch("model.safetensors"))
    body = {name: tensor for name, tensor in tensors.items() if not name.startswith("pooler.")}
    write(target, fetch, EMBEDDER, gguf.PoolingType.MEAN, body)


def write_reranker(target, fetch):
    stored = load_file(fetch("model.safetensors"))
    tensors = {name.removeprefix("bert."): tensor for name, tensor in stored.items()}
    # The model marks the query as one segment and the passage as another, but llama.cpp gives every token the
    # first segment's embedding. With that, the model ranks badly; with the mean of the two, it ranks well.
    segments = tensors["embeddings.token_type_embeddings.weight"]
    segments[0] = segments.mean(axis=0)
    write(target, fetch, RERANKER, gguf.PoolingType.RANK, tensors)


def write(target, fetch, repository, pooling, tensors):
    config = json.loads(fetch("config.json").read_text(encoding="utf-8"))
    vocabulary = fetch("vocab.txt").read_text(encoding="utf-8").rstrip("\n").split("\n")
    special = {name: vocabulary.index(f"[{name}]") for name in ("PAD", "UNK", "CLS", "SEP", "MASK")}

    writer = gguf.GGUFWriter(target, "bert")
    writer.add_name(repository.split("/")[1])
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_context_length(config["max_position_embeddings"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_head_count(config["num_attention_heads"])
    writer.add_layer_norm_eps(config["layer_norm_eps"])
    writer.add_causal_attention(False)
    writer.add_pooling_type(pooling)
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
    if pooling == gguf.PoolingType.RANK:
        # Without a template, the two texts get two separators between them, as for RoBERTa.
        writer.add_string("tokenizer.chat_template.rerank", "[CLS]{query}[SEP]{document}[SEP]")

    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.BERT, config["num_hidden_layers"])
    for name, tensor in tensors.items():
        layer, _, part = name.rpartition(".")
        if part != "position_ids":
            writer.add_tensor(f"{HEAD_NAMES.get(layer) or names.get_name(layer)}.{part}", tensor)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()
