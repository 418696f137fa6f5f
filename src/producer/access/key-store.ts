import { createHash, randomBytes } from "node:crypto";
import { z } from "zod";
import { ErrandError } from "../../shared/errors.js";
import type { Connection } from "../../shared/redis/connection.js";
import { parseOrRefuse, tenantSchema } from "../../shared/run/request.js";
import * as lua from "../../shared/store/lua/keys.js";
import { Scripts } from "../../shared/store/scripts.js";
import { roleSchema } from "./caller.js";

const newKeySchema = z.strictObject({
  /** Recorded with each review that the key decides. */
  name: z
    .string()
    .regex(
      /^[\p{L}\p{N}_.@+-][\p{L}\p{N}_.@+ -]{0,99}$/u,
      "use up to 100 letters, digits, spaces and _ . @ + -",
    ),
  role: roleSchema,
  /** The only tenant that the key sees and submits for. Without it, the key reaches every tenant. */
  tenant: tenantSchema.optional(),
  requestsPerMinute: z.int().min(1).default(6000),
});
export type NewKey = z.input<typeof newKeySchema>;
export type ApiKey = z.output<typeof newKeySchema> & { createdAt: string };

export interface Authentication {
  /** Whether any key exists at all. */
  hasKeys: boolean;
  key?: ApiKey;
  /** Set when the key is over its rate. */
  retryAfterMs?: number;
}

/** API keys, of which Redis holds only a digest. Secrets are random and long, so a slow hash would add nothing. */
export class KeyStore {
  readonly #scripts: Scripts<keyof typeof lua>;

  constructor(connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
  }

  async create(sent: NewKey): Promise<ApiKey & { secret: string }> {
    const key = { ...parseOrRefuse(newKeySchema, sent), createdAt: new Date().toISOString() };
    const secret = `errand_${randomBytes(32).toString("base64url")}`;
    const { outcome } = await this.#scripts.run("createKey", [key.name, digest(secret), JSON.stringify(key)]);
    if (outcome === "taken")
      throw new ErrandError(
        "name_taken",
        `There is a key "${key.name}" already: revoke it, or choose another name.`,
      );
    return { ...key, secret };
  }

  async list(): Promise<ApiKey[]> {
    const { value } = await this.#scripts.run<string[]>("listKeys", []);
    return value
      .map((json): ApiKey => JSON.parse(json))
      .sort((left, right) => left.name.localeCompare(right.name));
  }

  async revoke(name: string): Promise<void> {
    const { outcome } = await this.#scripts.run("revokeKey", [name]);
    if (outcome === "not_found")
      throw new ErrandError("not_found", `There is no key ${JSON.stringify(name)}.`);
  }

  /** Looks a secret up, and counts the request against its rate. */
  async authenticate(secret: string): Promise<Authentication> {
    const { outcome, value } = await this.#scripts.run<[string, number, number]>("authenticate", [
      digest(secret),
    ]);
    if (outcome !== "ok") return { hasKeys: outcome === "unknown" };
    const [json, count, resetsInMs] = value;
    const key: ApiKey = JSON.parse(json);
    return { hasKeys: true, key, retryAfterMs: count > key.requestsPerMinute ? resetsInMs : undefined };
  }
}

function digest(secret: string): string {
  return createHash("sha256").update(secret).digest("hex");
}
