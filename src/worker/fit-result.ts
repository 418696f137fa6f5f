import { messageOf } from "../shared/errors.js";
import { toJson } from "../shared/json.js";
import type { Result } from "../shared/step.js";
import { tableSchema } from "../shared/table.js";

export interface ResultLimits {
  maxInlineBytes: number;
  maxInlineRows: number;
  maxStoredBytes: number;
}

const PREVIEW_LENGTH = 250;

/**
 * A result as plain JSON within the limits, and its whole data if that is to be stored beside it. The tool
 * has run by now, so data that cannot be kept is a warning: a failure would invite a second run.
 */
export function fitResult(
  result: Result,
  limits: ResultLimits,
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

  const inline = { ...fitted, data: preview(data, json, limits) };
  if (bytes > limits.maxStoredBytes) {
    warnings.push(
      `Only a preview of ${bytes} bytes of data was kept: the limit is ${limits.maxStoredBytes} (maxStoredBytes).`,
    );
    return { result: inline, rest: "dropped" };
  }
  warnings.push(`This is a preview. All ${bytes} bytes are stored as the data of this step.`);
  return { result: inline, rest: "stored", data: json };
}

function preview(data: unknown, json: string, { maxInlineBytes, maxInlineRows }: ResultLimits): unknown {
  const table = tableSchema.safeParse(data).data;
  if (!table) return { preview: json.slice(0, PREVIEW_LENGTH), truncated: true };

  let room = maxInlineBytes - Buffer.byteLength(JSON.stringify({ ...table, rows: [] }));
  const rows = table.rows.slice(0, maxInlineRows).filter((row) => {
    room -= Buffer.byteLength(JSON.stringify(row)) + 1;
    return room >= 0;
  });
  return { columns: table.columns, rows, truncated: true };
}
