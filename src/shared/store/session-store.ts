import { createHash } from "node:crypto";
import { ErrandError } from "../errors.js";
import type { Connection } from "../redis/connection.js";
import type { Session } from "../run/session.js";
import { decodeHash, decodeHistory, STATE_FIELD } from "./layout.js";
import * as lua from "./lua/sessions.js";
import { Scripts } from "./scripts.js";

/** Names may hold anything, and two tenants' sessions of one name are two sessions. */
export function sessionId(tenant: string, name: string): string {
  return createHash("sha256")
    .update(JSON.stringify([tenant, name]))
    .digest("hex")
    .slice(0, 32);
}

/** Reads and deletes sessions. Only the journal of a run writes to one. */
export class SessionStore {
  readonly #scripts: Scripts<keyof typeof lua>;

  constructor(connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
  }

  async read(tenant: string, name: string): Promise<Session> {
    const id = sessionId(tenant, name);
    const { outcome, value } = await this.#scripts.run<[string[], number, number]>("readSession", [id]);
    if (outcome === "not_found") throw notFound(name);
    const [hash, unfinishedRuns, expiresAtMs] = value;
    const fields = decodeHash(hash);
    const state = [...fields]
      .filter(([field]) => field.startsWith(STATE_FIELD))
      .map(([field, json]) => [field.slice(STATE_FIELD.length), JSON.parse(json)]);
    return {
      name,
      tenant,
      ...decodeHistory(fields.get("history")),
      state: Object.fromEntries(state),
      unfinishedRuns,
      ...(expiresAtMs > 0 && { expiresAt: new Date(expiresAtMs).toISOString() }),
    };
  }

  async delete(tenant: string, name: string): Promise<void> {
    const { outcome, value } = await this.#scripts.run<string>("deleteSession", [sessionId(tenant, name)]);
    if (outcome === "not_found") throw notFound(name);
    if (outcome === "conflict") {
      const message = `The session ${JSON.stringify(name)} has unfinished runs, the first of them ${value}: wait for them or cancel them.`;
      throw new ErrandError("session_busy", message);
    }
  }
}

function notFound(name: string): ErrandError {
  const message = `There is no session ${JSON.stringify(name)}: the name or the tenant is wrong, no run of it has succeeded, or it has expired.`;
  return new ErrandError("not_found", message);
}
