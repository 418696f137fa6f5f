import type { Connection } from "../redis/connection.js";
import { type Argument, forEachCall, gathering } from "./gathering.js";
import { KEY_TAG } from "./layout.js";
import { library } from "./lua/library/index.js";
import { WakeUps } from "./wake-ups.js";

type Reply = [outcome: string, wakeUps?: Argument[], value?: unknown];
type DefinedCommands = Record<string, (key: string, args: Argument[]) => Promise<never>>;

/**
 * Runs the store's Lua scripts, and offers workers a wake-up for each run that a script put in line. Stores share a
 * connection, so no two scripts may have the same name.
 */
export class Scripts<Name extends string> {
  readonly wakeUps: WakeUps;

  readonly #senders = {} as Record<Name, (args: Argument[]) => Promise<Reply>>;

  /** Calls of the `gathered` scripts may be overtaken by other commands of the same moment. */
  constructor(
    private readonly connection: Connection,
    scripts: Record<Name, string>,
    gathered: NoInfer<Name>[] = [],
  ) {
    this.wakeUps = new WakeUps(connection);
    const commands = connection.redis as unknown as DefinedCommands;
    for (const name of Object.keys(scripts) as Name[]) {
      const [command, isGathered] = [`errand:${name}`, gathered.includes(name)];
      const lua = library + (isGathered ? forEachCall(scripts[name]) : scripts[name]);
      connection.redis.defineCommand(command, { numberOfKeys: 1, lua });
      const send = (args: Argument[]) => commands[command]?.(KEY_TAG, args) as Promise<never>;
      this.#senders[name] = isGathered ? gathering<Reply>(send) : send;
    }
  }

  async run<Value>(name: Name, args: Argument[]): Promise<{ outcome: string; value: Value }> {
    const [outcome, wakeUps = [], value] = await this.connection.use(() => this.#senders[name](args));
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
