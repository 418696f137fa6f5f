import { existsSync } from "node:fs";
import { open } from "node:fs/promises";
import { ErrandError, messageOf } from "../../shared/errors.js";

/** Given any other, node-llama-cpp prints a warning of its own and reads on. */
const VERSIONS = [2, 3];

/** How llama.cpp ends the names of a split model's files, by which it finds the others from the first. */
const PART = /-\d{5}-of-(?!0{5})(\d{5})\.gguf$/;

/** Every file of the model that `path` is a file of, in order. */
export function partsOf(path: string): [string, ...string[]] {
  const total = PART.exec(path)?.[1];
  if (total === undefined) return [path];
  const part = (number: number) => path.replace(PART, `-${`${number}`.padStart(5, "0")}-of-${total}.gguf`);
  return [part(1), ...Array.from({ length: Number(total) - 1 }, (_, index) => part(index + 2))];
}

export function withoutPart(path: string): string {
  return path.replace(PART, ".gguf");
}

/** `path`, numbered as `part` is. */
export function splitLike(part: string, path: string): string {
  return withoutPart(path).replace(/\.gguf$/, PART.exec(part)?.[0] ?? ".gguf");
}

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

  const parts = partsOf(path);
  const missing = parts.find((part) => !existsSync(part));
  if (missing)
    throw new ErrandError("model_not_found", `The model ${path} is split, and lacks its part ${missing}.`);
  if (path !== parts[0])
    throw new ErrandError("invalid_model", `${path} is a later part of a model; give ${flag} ${parts[0]}.`);
}
