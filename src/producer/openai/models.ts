import { z } from "zod";
import { ErrandError } from "../../shared/errors.js";
import { DEFAULT_POOL } from "../../shared/run/request.js";
import type { WorkerInfo } from "../../shared/run/worker-info.js";

const AGENT_PREFIX = "agent:";

export const modelSchema = z
  .object({ id: z.string(), object: z.literal("model"), created: z.int(), owned_by: z.string() })
  .meta({ id: "Model" });
type Model = z.infer<typeof modelSchema>;

/** Who answers to a `model`. */
export interface Target {
  id: string;
  pool: string;
  agent?: string;
}

/** The pools and the agents of the living workers, the default pool first. */
export function listModels(workers: WorkerInfo[]): Model[] {
  const models = new Map<string, Model>();
  for (const { pool, agents, startedAt } of serving(workers)) {
    const created = Math.floor(Date.parse(startedAt) / 1000);
    for (const id of [pool, ...agents.map((agent) => AGENT_PREFIX + agent)])
      if (!models.has(id)) models.set(id, { id, object: "model", created, owned_by: "errand" });
  }
  return [...models.values()];
}

/** Many programs have a hosted model's name built in, so a name that means nothing here is the default pool. */
export function targetOf(name: string, workers: WorkerInfo[]): Target {
  const living = serving(workers);
  if (!name.startsWith(AGENT_PREFIX)) {
    const named = living.find(({ pool }) => pool === name) ?? living.find(({ model }) => model === name);
    const pool = named?.pool ?? DEFAULT_POOL;
    return { id: pool, pool };
  }
  const agent = name.slice(AGENT_PREFIX.length);
  const worker = living.find(({ agents }) => agents.includes(agent));
  if (!worker) throw modelNotFound(name, workers);
  return { id: name, pool: worker.pool, agent };
}

export function modelNotFound(name: string, workers: WorkerInfo[]): ErrandError {
  const ids = listModels(workers).map(({ id }) => id);
  const choices = ids.length > 0 ? `The models: ${ids.join(", ")}.` : "No worker is alive.";
  return new ErrandError(
    "model_not_found",
    `There is no model ${JSON.stringify(name.slice(0, 200))}. ${choices}`,
  );
}

/** A private worker serves a pool of its own name, and takes no other caller's runs. */
function serving(workers: WorkerInfo[]): WorkerInfo[] {
  const rank = ({ pool }: WorkerInfo) => Number(pool !== DEFAULT_POOL);
  return workers
    .filter(({ id, pool }) => id !== pool)
    .sort((left, right) => rank(left) - rank(right) || left.pool.localeCompare(right.pool));
}
