import { stat } from "node:fs/promises";
import type { HistorySetting, HistoryStore } from "../store/history-store.js";
import { describePlace, historyUnavailable, type Place, parsePlace } from "./place.js";
import { RunHistory } from "./run-history.js";

/**
 * Finds the history that goes with a Redis, and keeps it open. The Redis says where that is, so a process needs to be given
 * a place only to turn it on, or for a password or a path of its own.
 */
export class HistoryLink {
  #held: { name: string; opening: Promise<RunHistory> } | undefined;
  #isClosed = false;
  /** Whether Redis has been told this process's name for the history, which may have moved. */
  #hasTold = false;

  constructor(
    private readonly store: HistoryStore,
    readonly given: Place | undefined,
  ) {}

  /** Nothing, where there is no history. Throws `history_unavailable` where there is one that cannot be used. */
  async current(): Promise<RunHistory | undefined> {
    return this.#matching(await this.store.setting());
  }

  /** The same. With a place of its own, it first makes the tables and turns the history on, even if its database is away. */
  async forWriting(
    maxBacklog?: number,
    onReplaced?: (place: Place) => void,
  ): Promise<RunHistory | undefined> {
    const { given, store } = this;
    const setting = await store.setting();
    if (!given) return this.#matching(setting);
    if (await isOtherFile(given, setting)) throw another(given, setting);
    const history = await this.#open(given, true).catch(async (error) => {
      if (error.retryable && !setting) await store.turnOn(given, "", maxBacklog);
      throw error;
    });
    if (this.#hasTold && setting?.id === history.id) return history;
    if (!(await store.turnOn(given, history.id, maxBacklog))) throw another(given, await store.setting());
    this.#hasTold = true;
    if (setting?.id && setting.id !== history.id) onReplaced?.(given);
    return history;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#drop();
  }

  async #matching(setting: HistorySetting | undefined): Promise<RunHistory | undefined> {
    const place = this.given ?? (setting && { ...parsePlace(setting.name), host: setting.host });
    if (!place) return undefined;
    if (await isOtherFile(place, setting)) throw another(place, setting);
    const history = await this.#open(place, false);
    if (!setting?.id || setting.id === history.id) return history;
    history.isInDoubt = true;
    throw another(place, setting);
  }

  async #open(place: Place, mayCreate: boolean): Promise<RunHistory> {
    if (this.#isClosed) throw historyUnavailable(place, "it was closed");
    if (this.#held?.name !== place.name) {
      void this.#drop();
      this.#held = { name: place.name, opening: RunHistory.open(place, mayCreate) };
    }
    const held = this.#held;
    const history = await held.opening.catch((error) => {
      if (this.#held === held) this.#held = undefined;
      throw error;
    });
    if (!history.isInDoubt) return history;
    if (this.#held === held) void this.#drop();
    return this.#open(place, mayCreate);
  }

  async #drop(): Promise<void> {
    const held = this.#held;
    this.#held = undefined;
    await held?.opening.then((history) => history.close()).catch(() => {});
  }
}

/** A copy has the id of its original, so only the files tell them apart. */
async function isOtherFile(place: Place, setting: HistorySetting | undefined): Promise<boolean> {
  if (!setting?.id || place.address || setting.host !== place.host || setting.name === place.name)
    return false;
  const [noted, named] = await Promise.all(
    [setting, place].map(({ name }) => stat(name).catch(() => undefined)),
  );
  return !named || (noted !== undefined && (noted.dev !== named.dev || noted.ino !== named.ino));
}

function another(place: Place, setting: HistorySetting | undefined) {
  const own =
    setting && describePlace(setting) !== describePlace(place) ? `, in ${describePlace(setting)}` : "";
  const advice = "Name that one, or first run `errand history off`. Several machines need a postgres:// URL";
  return historyUnavailable(place, `this Redis keeps another${own}. ${advice}`, false);
}
