export function toBlob(vector: Float32Array): Buffer {
  return Buffer.from(vector.buffer, vector.byteOffset, vector.byteLength);
}

export function fromBlob(blob: Buffer): Float32Array {
  const vector = new Float32Array(Math.floor(blob.length / Float32Array.BYTES_PER_ELEMENT));
  blob.copy(toBlob(vector));
  return vector;
}
