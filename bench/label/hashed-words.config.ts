import { crc32 } from "node:zlib";
import { scriptedModel } from "errand-queue/testing";
import { defineConfig } from "errand-queue/worker";

const SIZE = 384;

/** An embedder that costs next to nothing, so that a long job shows only what errand itself takes. */
export default defineConfig({
  model: scriptedModel(() => ({ tool: "none" })),
  embedder: {
    name: "hashed words",
    async embed(text) {
      const vector = new Float32Array(SIZE);
      for (const word of text.toLowerCase().split(/\W+/)) vector[crc32(word) % SIZE] = 1;
      const length = Math.hypot(...vector);
      return vector.map((number) => number / length);
    },
  },
});
