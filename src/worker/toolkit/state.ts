/** Values that survive JSON, by name. */
export interface State {
  /** A copy: changing it changes nothing until it is `set`. */
  get<Value = unknown>(name: string): Value | undefined;
  /** Throws if the state would grow past `maxStateBytes`. */
  set(name: string, value: unknown): void;
  delete(name: string): boolean;
  names(): string[];
}

/** A session of the run's tenant, other than the run's own. Runs that write one name at once overwrite each other. */
export interface SharedState {
  session: string;
  /** How long it is kept after this call. By default `sessionRetentionMs`. */
  retentionMs?: number | undefined;
}
