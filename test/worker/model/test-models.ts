import { fileURLToPath } from "node:url";

/** Where `npm run test:models` leaves them. */
export const CHAT_MODEL = fileURLToPath(new URL("../../../.cache/test-models/chat.gguf", import.meta.url));
export const EMBEDDER = fileURLToPath(new URL("../../../.cache/test-models/embedder.gguf", import.meta.url));
