/** Reads a query and a passage together, which is slower and surer than comparing their embeddings. */
export interface Reranker {
  readonly name: string;
  /** From 0 to 1: how well the passage answers the query. */
  rank(query: string, passage: string, signal?: AbortSignal): Promise<number>;
}
