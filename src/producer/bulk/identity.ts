import { createHash } from "node:crypto";
import { resolve } from "node:path";
import type { BatchFlags } from "../../cli/batch/flags.js";
import type { Rows } from "../../cli/rows/row.js";
import { configFile } from "../../cli/tool-flags.js";
import { ErrandError } from "../../shared/errors.js";
import type { RunRequest } from "../../shared/run/request.js";

/** A digest of each thing that decides what a batch's rows ask, and who answers. */
export type Identity = Record<string, string>;

const FLAG_OF_FIELD: Record<string, string> = { variables: "var", attachments: "attach" };

/** Of the rows as they were read, so that the same file in another encoding is the same batch. */
export async function identify(
  file: string,
  rows: Rows,
  flags: BatchFlags,
  fields: RunRequest,
): Promise<Identity> {
  const hash = createHash("sha256");
  let isEmpty = true;
  for await (const row of rows) {
    hash.update(JSON.stringify([row.line, "value" in row ? row.value : null]));
    isEmpty = false;
  }
  if (isEmpty) throw new ErrandError("invalid_input", `${file} has no rows.`);

  const { template, db, files, docs, openapi, openapiUrl, mcp, model, embedder, reranker, calibration } =
    flags;
  const paths = Object.entries({ config: configFile(flags), db, files, docs, openapi, calibration });
  const settings = Object.entries({
    ...{ template, openapiUrl, mcp, model, embedder, reranker },
    ...Object.fromEntries(paths.map(([name, path]) => [name, path && resolve(path)])),
    ...fields,
    attachments: fields.attachments?.map(({ name, data = "" }) => [name, digest(data)]),
  });
  const digests = settings
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => [flagOf(name), digest(JSON.stringify(value))]);
  return { input: hash.digest("hex"), ...Object.fromEntries(digests) };
}

/** What differs, for a message. */
export function changesBetween(before: Identity, now: Identity): string[] {
  const changed = Object.keys({ ...before, ...now }).filter((name) => before[name] !== now[name]);
  // Another template makes other rows of the same file.
  return changed.filter((name) => name !== "input" || !changed.includes("--template"));
}

export function digest(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex").slice(0, 32);
}

function flagOf(field: string): string {
  return `--${FLAG_OF_FIELD[field] ?? field.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}
