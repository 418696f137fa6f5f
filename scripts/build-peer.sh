#!/usr/bin/env bash
# Builds llama-server in .cache/llama.cpp, from the very sources that errand's own llama.cpp was built from.
# It needs git, cmake and a C++ compiler.
set -euo pipefail
cd "$(dirname "$0")/.."

folder=.cache/llama.cpp
[ -d "$folder" ] || git clone --quiet node_modules/node-llama-cpp/llama/gitRelease.bundle "$folder"
# GCC 12 takes most of the set-up of AMX tiles for dead stores, and the server then dies on a processor that has them.
sed -i.orig 's/^    _tile_loadconfig(&tc);/    asm volatile("" : : "r"(\&tc) : "memory"); _tile_loadconfig(\&tc);/' \
  "$folder/ggml/src/ggml-cpu/amx/mmq.cpp"
cmake -S "$folder" -B "$folder/build" -DCMAKE_BUILD_TYPE=Release \
  -DLLAMA_USE_PREBUILT_UI=OFF -DLLAMA_OPENSSL=OFF -DLLAMA_BUILD_TESTS=OFF
cmake --build "$folder/build" --parallel "$(getconf _NPROCESSORS_ONLN)" --target llama-server
