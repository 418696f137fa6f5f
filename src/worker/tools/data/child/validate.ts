import { Ajv, type ErrorObject, type ValidateFunction } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { messageOf } from "../../../../shared/errors.js";
import { fromJson } from "../../../../shared/json.js";
import { isJsonObject, type JsonSchema, propertiesOf } from "../../../../shared/json-schema/json-schema.js";
import type { RejectedRow } from "../data-processes.js";
import { foldName } from "../names.js";
import { loadRows } from "./read/json.js";
import { type Relation, withDistinctNames } from "./relation.js";
import { invalid, show } from "./wording.js";
import type { Workspace } from "./workspace.js";
import { cellJson, streamJson } from "./write.js";

const MAX_REJECTED = 100_000;
const MAX_REASON_LENGTH = 300;

/** The rows that fit the schema, with the types and the spelling of names that it gives, and the others' reasons. */
export async function validate(workspace: Workspace, { from, columns }: Relation, schema: JsonSchema) {
  const rowSchema = schema.type === "array" && isJsonObject(schema.items) ? schema.items : schema;
  const check = compile({
    ...rowSchema,
    $schema: schema.$schema,
    $defs: schema.$defs,
    definitions: schema.definitions,
  });
  const properties = propertiesOf(rowSchema);
  const declared = Object.keys(properties);
  const names = withDistinctNames(
    columns.map(({ name }) => ({
      name: declared.includes(name)
        ? name
        : (declared.find(
            (key) => foldName(key) === foldName(name) && columns.every((other) => other.name !== key),
          ) ?? name),
    })),
  ).map(({ name }) => name);
  const nullable = new Set(declared.filter((name) => allowsNull(properties[name])));

  const rejected: RejectedRow[] = [];
  let [row, rejectedCount] = [0, 0];
  const accept = (cells: unknown[]): unknown[][] => {
    row++;
    // An empty cell is an absent field. As null, Ajv would turn it into 0 or "".
    const record = Object.fromEntries(
      names.flatMap((name, index) =>
        cells[index] !== null || nullable.has(name) ? [[name, cells[index]]] : [],
      ),
    );
    if (check(record)) return [names.map((name, index) => exact(cells[index], record[name]))];
    if (rejectedCount++ < MAX_REJECTED) {
      rejected.push({
        row,
        reason: (check.errors ?? []).map(explain).join("; ").slice(0, MAX_REASON_LENGTH),
      });
    }
    return [];
  };
  const accepted = async function* () {
    for await (const lines of streamJson(workspace, from, columns.map(cellJson))) {
      yield lines.flatMap((line) => accept(fromJson(`[${line}]`) as unknown[]));
    }
  };
  const relation = await loadRows(workspace, names, accepted(), {}, () => true);

  const [first] = rejected;
  if (first) {
    const listed = rejectedCount > MAX_REJECTED ? `The first ${MAX_REJECTED} are` : "Each is";
    workspace.warn(
      `The schema rejected ${rejectedCount} of ${row} rows. ${listed} listed under "rejected". Row ${first.row}: ${first.reason}.`,
    );
  }
  const marked = relation.columns.map((column) => ({ ...column, isOptional: !nullable.has(column.name) }));
  return { relation: { ...relation, columns: marked }, rejected };
}

function compile({ $schema, ...schema }: JsonSchema): ValidateFunction<Record<string, unknown>> {
  const Validator = /draft-0\d/.test(String($schema)) ? Ajv : Ajv2020;
  const ajv = new Validator({
    allErrors: true,
    coerceTypes: true,
    ownProperties: true,
    verbose: true,
    logger: false,
  });
  formats.default(ajv);
  try {
    // Ajv would answer with a promise, which every row would pass.
    return ajv.compile<Record<string, unknown>>({ ...schema, $async: false });
  } catch (error) {
    throw invalid(`The schema cannot be used: ${messageOf(error)}.`);
  }
}

function allowsNull(property: unknown): boolean {
  if (!isJsonObject(property)) return false;
  return (
    [property.type].flat().includes("null") || [property.anyOf ?? property.oneOf].flat().some(allowsNull)
  );
}

/** The value as the schema's type, unless that would round it. */
function exact(cell: unknown, coerced: unknown): unknown {
  if (cell === null) return null;
  const isLong =
    typeof cell === "string" && typeof coerced === "number" && cell.replace(/\D/g, "").length > 15;
  return isLong && String(coerced) !== cell ? cell : coerced;
}

function explain({ instancePath, keyword, message, params, data }: ErrorObject): string {
  if (keyword === "required") return `${params.missingProperty} has no value`;
  if (keyword === "additionalProperties") return `${params.additionalProperty} is not in the schema`;
  return instancePath ? `${instancePath.slice(1)} ${message}, and is ${show(data)}` : `the row ${message}`;
}
