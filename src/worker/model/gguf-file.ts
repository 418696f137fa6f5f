import { open } from "node:fs/promises";
import { ErrandError, messageOf } from "../../shared/errors.js";

/** Given any other, node-llama-cpp prints a warning of its own and reads on. */
const VERSIONS = [2, 3];

export async function startsAsGguf(path: string): Promise<boolean> {
  const file = await open(path);
  try {
    const { buffer } = await file.read(Buffer.alloc(8), 0, 8, 0);
    return buffer.toString("latin1", 0, 4) === "GGUF" && VERSIONS.includes(buffer.readUInt32LE(4));
  } finally {
    await file.close();
  }
}

/** Catches the commonest mistakes before the native library is loaded, which takes seconds. */
export async function checkModelFile(path: string, flag: string): Promise<void> {
  const advice = `give ${flag} a GGUF file or an hf: URI`;
  const isGguf = await startsAsGguf(path).catch((cause: NodeJS.ErrnoException) => {
    if (cause.code === "EISDIR") return false;
    throw cause.code === "ENOENT"
      ? new ErrandError("model_not_found", `There is no model at ${path}; ${advice}.`, { cause })
      : new ErrandError("invalid_model", `The model ${path} cannot be read (${messageOf(cause)}).`, {
          cause,
        });
  });
  if (!isGguf) throw new ErrandError("invalid_model", `${path} is not a GGUF model; ${advice}.`);
}
