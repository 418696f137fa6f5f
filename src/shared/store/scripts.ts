import type { Connection } from "../redis/connection.js";
import { KEY_TAG } from "./layout.js";
import { library } from "./lua/library/index.js";
import { WakeUps } from "./wake-ups.js";

type Argument = string | number;
type Reply = [outcome: string, wakeUps?: Argument[], value?: unknown];
type DefinedCommands = Record<string, (key: string, ...rest: [Argument[]]) => Promise<Reply>>;

/**
 * Runs the store's Lua scripts, and offers workers a wake-up for each run that a script put in line. Stores share a
 * connection, so no two scripts may have the same name.
 */
export class Scripts<Name extends string> {
  readonly wakeUps: WakeUps;

  constructor(
    private readonly connection: Connection,
    scripts: Record<Name, string>,
  ) {
    this.wakeUps = new WakeUps(connection);
    for (const [name, body] of Object.entries<string>(scripts)) {
      connection.redis.defineCommand(`errand:${name}`, { numberOfKeys: 1, lua: library + body });
    }
  }

  async run<Value>(name: Name, args: Argument[]): Promise<{ outcome: string; value: Value }> {
    const [outcome, wakeUps = [], value] = await this.connection.use((redis) => {
      const commands = redis as unknown as DefinedCommands;
      return commands[`errand:${name}`]?.(KEY_TAG, args) as Promise<Reply>;
    });
    if (wakeUps.length > 0) await this.#offer(wakeUps);
    return { outcome, value: value as Value };
  }

  async #offer(wakeUps: Argument[]): Promise<void> {
    const delaysByPool = new Map<string, number[]>();
    for (let index = 0; index < wakeUps.length; index += 2) {
      const pool = String(wakeUps[index]);
      if (!delaysByPool.has(pool)) delaysByPool.set(pool, []);
      delaysByPool.get(pool)?.push(Number(wakeUps[index + 1]));
    }
    await Promise.all([...delaysByPool].map(([pool, delaysMs]) => this.wakeUps.offer(pool, delaysMs)));
  }
}
