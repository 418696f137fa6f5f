/** A worker in the producer's own process. A model takes long to load, so it starts only once a run needs it. */
export interface OwnWorker {
  /** After a start that failed, it is `idle` again. */
  readonly status: "idle" | "starting" | "started";
  /** Resolves once it takes the runs of this pool. It starts once, and later calls share that start. */
  start(pool: string): Promise<unknown>;
  /** Lets the tools that have started finish. */
  stop(): Promise<void>;
}
