/** A whole number is stored as uint32 and any other as float32. */
export type MetadataValue = string | number | boolean | string[] | Int32Array;

export interface Tensor {
  /** The innermost dimension first. */
  shape: number[];
  values: Float32Array;
}

const TYPE = { uint32: 4, int32: 5, float32: 6, bool: 7, string: 8, array: 9 };
const F32_TENSOR = 0;
const VERSION = 3;
const ALIGNMENT = 32;

const bytesOf = ({ buffer }: { buffer: ArrayBufferLike }) => Buffer.from(buffer);
const uint32 = (value: number) => bytesOf(Uint32Array.of(value));
const uint64 = (value: number) => bytesOf(BigUint64Array.of(BigInt(value)));
const text = (value: string) => Buffer.concat([uint64(Buffer.byteLength(value)), Buffer.from(value)]);
const aligned = (bytes: Buffer) => Buffer.concat([bytes], Math.ceil(bytes.length / ALIGNMENT) * ALIGNMENT);

function encodeValue(value: MetadataValue): Buffer[] {
  if (typeof value === "string") return [uint32(TYPE.string), text(value)];
  if (typeof value === "boolean") return [uint32(TYPE.bool), Buffer.of(Number(value))];
  if (typeof value === "number") {
    return Number.isInteger(value)
      ? [uint32(TYPE.uint32), uint32(value)]
      : [uint32(TYPE.float32), bytesOf(Float32Array.of(value))];
  }
  return Array.isArray(value)
    ? [uint32(TYPE.array), uint32(TYPE.string), uint64(value.length), ...value.map(text)]
    : [uint32(TYPE.array), uint32(TYPE.int32), uint64(value.length), bytesOf(value)];
}

export function encodeGguf(metadata: Record<string, MetadataValue>, tensors: Record<string, Tensor>): Buffer {
  const entries = Object.entries(metadata);
  const header = [
    Buffer.from("GGUF"),
    uint32(VERSION),
    uint64(Object.keys(tensors).length),
    uint64(entries.length),
    ...entries.flatMap(([key, value]) => [text(key), ...encodeValue(value)]),
  ];
  let offset = 0;
  const data = Object.entries(tensors).map(([name, { shape, values }]) => {
    header.push(text(name), uint32(shape.length), ...shape.map(uint64), uint32(F32_TENSOR), uint64(offset));
    const bytes = aligned(bytesOf(values));
    offset += bytes.length;
    return bytes;
  });
  return Buffer.concat([aligned(Buffer.concat(header)), ...data]);
}
