// How vectors are stored, and whose they are.
import type { Embedder } from "../../model/model.js";
import { dot } from "../../model/similarity.js";
import type { IndexFile } from "./index-file.js";

export const EMBEDDERS_TABLE =
  "CREATE TABLE embedders (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL, probe BLOB NOT NULL)";

const PROBE = "Which embedder wrote these vectors?";
/** The same weights give slightly different numbers on another device. */
const MIN_COSINE = 0.999;

/**
 * The id that an embedder's vectors are kept under. It is known by its name and by how it embeds one sentence, since
 * a file can be replaced under the same name. So workers with different embedders can share an index.
 */
export async function identify(file: IndexFile, embedder: Embedder): Promise<{ id: number; size: number }> {
  const probe = await embedder.embed(PROBE);
  const isSame = (other: Float32Array) =>
    other.length === probe.length &&
    dot(probe, other) >= MIN_COSINE * Math.sqrt(dot(probe, probe) * dot(other, other));
  const select = "SELECT id, probe FROM embedders WHERE name = ?";
  type Row = { id: number; probe: Buffer };
  const among = (rows: Row[]) => rows.find((row) => isSame(fromBlob(row.probe)))?.id;

  const id =
    among(await file.read(select, embedder.name)) ??
    (await file.write((connection) => {
      const insert = connection.statement("INSERT INTO embedders (name, probe) VALUES (?, ?)");
      const added = among(connection.statement<Row>(select).all(embedder.name));
      return added ?? Number(insert.run(embedder.name, toBlob(probe)).lastInsertRowid);
    }));
  return { id, size: probe.length };
}

export function toBlob(vector: Float32Array): Buffer {
  return Buffer.from(vector.buffer, vector.byteOffset, vector.byteLength);
}

export function fromBlob(blob: Buffer): Float32Array {
  const vector = new Float32Array(Math.floor(blob.length / Float32Array.BYTES_PER_ELEMENT));
  blob.copy(toBlob(vector));
  return vector;
}
