import { Problem } from "./api/problem.js";

const TIMEOUT_MS = 20_000;

export interface ApiListener {
  onUnauthorized(): void;
  /** Told after each answer, with nothing when all is well. */
  onOutage(problem: Problem | undefined): void;
}

/** The HTTP API, by paths relative to the page, so that both can sit under any prefix. */
export class Api {
  constructor(
    private readonly key: string | undefined,
    private readonly listener?: ApiListener,
  ) {}

  get<Body>(path: string): Promise<Body> {
    return this.#json(path, {});
  }

  post<Body>(path: string, body: object = {}, idempotencyKey?: string): Promise<Body> {
    const headers = {
      "content-type": "application/json",
      ...(idempotencyKey && { "idempotency-key": idempotencyKey }),
    };
    return this.#json(path, { method: "POST", headers, body: JSON.stringify(body) });
  }

  async delete(path: string): Promise<void> {
    await this.open(path, { method: "DELETE", signal: AbortSignal.timeout(TIMEOUT_MS) });
  }

  /** A successful response with its body unread. Throws a `Problem` for any other. */
  async open(path: string, init: RequestInit = {}): Promise<Response> {
    const headers = new Headers(init.headers);
    if (this.key) headers.set("authorization", `Bearer ${this.key}`);
    const response = await fetch(path, { ...init, headers, cache: "no-store" }).catch(() => undefined);
    if (response?.ok) {
      this.listener?.onOutage(undefined);
      return response;
    }

    const problem = response ? await Problem.fromResponse(response) : Problem.unreachable();
    const wasDropped = init.signal?.reason?.name === "AbortError";
    if (!wasDropped) this.listener?.onOutage(problem.isOutage ? problem : undefined);
    if (problem.code === "unauthorized") this.listener?.onUnauthorized();
    throw problem;
  }

  async #json<Body>(path: string, init: RequestInit): Promise<Body> {
    const response = await this.open(path, { ...init, signal: AbortSignal.timeout(TIMEOUT_MS) });
    return response.json();
  }
}

export const runPath = (id: string) => `v1/runs/${encodeURIComponent(id)}`;
