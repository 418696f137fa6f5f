import { hash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";

/**
 * Keeps each reply on disk under a hash of the model and the question, so that a benchmark resumes where it was
 * stopped, and a change costs only the prompts that it changed.
 */
export function replyCache({ cache, model, fresh }, onCached) {
  const folder = join(cache, "replies");
  const modelId = [basename(model), statSync(model).size];
  mkdirSync(folder, { recursive: true });
  return async (question, ask) => {
    const file = join(folder, `${hash("sha256", JSON.stringify([modelId, question]))}.json`);
    if (!fresh && existsSync(file)) {
      onCached();
      return JSON.parse(readFileSync(file, "utf8")).reply;
    }
    const reply = await ask();
    writeFileSync(`${file}.part`, JSON.stringify({ question, reply }));
    renameSync(`${file}.part`, file);
    return reply;
  };
}
