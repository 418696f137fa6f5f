#!/usr/bin/env bash
# Builds errand 1.0.0 from this clone's history, on this folder's dependencies, for `npm run test:upgrade`.
set -euo pipefail
cd "$(dirname "$0")/.."

folder=.cache/release-1.0.0
[[ -e $folder/dist/producer/console/main.js ]] && exit
rm -rf "$folder"
mkdir -p "$folder"
git archive 017f32b | tar -x -C "$folder"
ln -s ../../node_modules "$folder/node_modules"
cd "$folder"
# Its types are not checked, since the library that it loads for a workbook is no dependency any more.
node_modules/.bin/tsc --noCheck
node scripts/build-console.js
