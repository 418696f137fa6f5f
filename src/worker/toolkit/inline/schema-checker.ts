import { ErrandError, isErrandError, messageOf } from "../../../shared/errors.js";
import { toJson } from "../../../shared/json.js";
import type { JsonSchema } from "../../../shared/json-schema/json-schema.js";
import type { Checked, Delegate } from "../from-json-schema.js";
import { ProcessPool } from "../process/process-pool.js";

export interface CheckRequest {
  schemaJson: string;
  value: unknown;
}

/** With these, a check can take longer than the size of the schema times that of the value. */
const UNBOUNDED = /"(pattern\w*|format|\$\w*[rR]ef|uniqueItems)":/;
const MAX_SCHEMA_LENGTH = 10_000;
const MAX_WORK = 1e8;
/** For compiling, and for a machine that is busy. The process itself bounds the check. */
const TIMEOUT_MS = 120_000;

/**
 * Checks values against schemas that callers wrote, whose patterns may backtrack and whose references may loop. Any
 * check that may be slow is made in a child process, where it holds up no other run.
 */
export class SchemaChecker {
  readonly #pool = new ProcessPool<CheckRequest, Checked>({
    entry: "#schema-process",
    settings: null,
    maxProcesses: 2,
    maxMemoryBytes: 2 ** 30,
    wording: { work: "check", afterTimeout: "", afterMemory: "" },
  });

  /** `owner` names the schema in the `invalid_schema` of a check that cannot be made. */
  delegateFor(owner: string, schema: JsonSchema): Delegate {
    const schemaJson = JSON.stringify(schema);
    const isPlain = schemaJson.length <= MAX_SCHEMA_LENGTH && !UNBOUNDED.test(schemaJson);
    return (value) => {
      if (isPlain && schemaJson.length * (toJson(value)?.length ?? 0) <= MAX_WORK) return undefined;
      return this.#pool.run({ schemaJson, value }, TIMEOUT_MS).catch((cause) => {
        if (isErrandError(cause) && cause.code === "unavailable") throw cause;
        const reason = messageOf(cause).trim().replace(/\.$/, "");
        const message = `The schema of ${owner} cannot check a value (${reason}): simplify its patterns and references.`;
        throw new ErrandError("invalid_schema", message, { cause });
      });
    };
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}
