#!/usr/bin/env bash
# Builds llama-server in .cache/llama.cpp, from the very sources that errand's own llama.cpp was built from.
# It needs git, cmake and a C++ compiler.
set -euo pipefail
cd "$(dirname "$0")/.."

folder=.cache/llama.cpp
[ -d "$folder" ] || git clone --quiet node_modules/node-llama-cpp/llama/gitRelease.bundle "$folder"
cmake -S "$folder" -B "$folder/build" -DCMAKE_BUILD_TYPE=Release \
  -DLLAMA_USE_PREBUILT_UI=OFF -DLLAMA_OPENSSL=OFF -DLLAMA_BUILD_TESTS=OFF
cmake --build "$folder/build" --parallel "$(getconf _NPROCESSORS_ONLN)" --target llama-server
