import { messageOf } from "../../shared/errors.js";
import { toJson } from "../../shared/json.js";
import type { Result } from "../../shared/run/step.js";
import { tableSchema } from "../../shared/run/table.js";

export interface ResultLimits {
  maxInlineBytes: number;
  maxInlineRows: number;
  maxStoredBytes: number;
}

const PREVIEW_LENGTH = 250;
const MAX_OTHER_FIELDS = 16;

/**
 * A result as plain JSON within the limits, and its whole data if that is to be stored beside it. The tool
 * has run by now, so data that cannot be kept is a warning: a failure would invite a second run. With
 * `whyNotStored`, nothing is stored beside it.
 */
export function fitResult(
  result: Result,
  limits: ResultLimits,
  whyNotStored?: string,
): { result: Result; rest?: "stored" | "dropped"; data?: string } {
  const warnings = [...result.warnings];
  const serialize = (what: string, value: unknown) => {
    try {
      return toJson(value) ?? "null";
    } catch (error) {
      warnings.push(`The ${what} was dropped because it is not JSON: ${messageOf(error).split("\n")[0]}.`);
      return "null";
    }
  };

  let metadataJson = serialize("metadata", result.metadata);
  if (Buffer.byteLength(metadataJson) > limits.maxInlineBytes) {
    warnings.push(
      `The metadata was dropped because it is over ${limits.maxInlineBytes} bytes (maxInlineBytes).`,
    );
    metadataJson = "null";
  }
  const fitted = { ...result, warnings, metadata: JSON.parse(metadataJson) ?? {} };
  if (!result.success) return { result: fitted };

  const json = serialize("data", result.data);
  const bytes = Buffer.byteLength(json);
  const data = JSON.parse(json);
  const hasTooManyRows = data?.rows?.length > limits.maxInlineRows && tableSchema.safeParse(data).success;
  if (bytes <= limits.maxInlineBytes && !hasTooManyRows) return { result: { ...fitted, data } };

  const inline = { ...fitted, data: preview(data, json, limits, warnings) };
  if (whyNotStored || bytes > limits.maxStoredBytes) {
    const why = whyNotStored ?? `the limit is ${limits.maxStoredBytes} (maxStoredBytes)`;
    warnings.push(`Only a preview of ${bytes} bytes of data was kept: ${why}.`);
    return { result: inline, rest: "dropped" };
  }
  warnings.push(`This is a preview. All ${bytes} bytes are stored as the data of this step.`);
  return { result: inline, rest: "stored", data: json };
}

function preview(data: unknown, json: string, limits: ResultLimits, warnings: string[]): unknown {
  const table = tableSchema.loose().safeParse(data).data;
  if (!table) return { preview: json.slice(0, PREVIEW_LENGTH), truncated: true };

  const { columns, rows, truncated: _truncated, ...others } = table;
  const shown: Record<string, unknown> = { columns, rows: [], truncated: true };
  const roomLeft = () => limits.maxInlineBytes - bytesOf(shown);
  // A field beside the table, such as the name of its file, may take half of the room that is left.
  for (const [name, value] of Object.entries(others).slice(0, MAX_OTHER_FIELDS)) {
    const room = roomLeft() / 2 - bytesOf({ [name]: [] });
    if (Array.isArray(value) && room >= 0) {
      const items = firstItems(value, limits.maxInlineRows, room);
      shown[name] = items;
      if (items.length < value.length)
        warnings.push(`The preview has ${items.length} of the ${value.length} items of "${name}".`);
    } else if (bytesOf(value) <= room) shown[name] = value;
  }
  return { ...shown, rows: firstItems(rows, limits.maxInlineRows, roomLeft()) };
}

function firstItems(items: unknown[], maxItems: number, maxBytes: number): unknown[] {
  let room = maxBytes;
  return items.slice(0, maxItems).filter((item) => {
    room -= bytesOf(item) + 1;
    return room >= 0;
  });
}

function bytesOf(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}
