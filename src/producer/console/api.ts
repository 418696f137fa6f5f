const TIMEOUT_MS = 20_000;

interface ApiListener {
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

  /** With `keepalive` the request outlives the page. Browsers allow that for 64 KiB in all. */
  post<Body>(
    path: string,
    body: object = {},
    idempotencyKey?: string,
    { keepalive = false } = {},
  ): Promise<Body> {
    const headers = {
      "content-type": "application/json",
      ...(idempotencyKey && { "idempotency-key": idempotencyKey }),
    };
    return this.#json(path, { method: "POST", headers, body: JSON.stringify(body), keepalive });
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

/** A page that came over plain HTTP has no `randomUUID`. */
export const newIdempotencyKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

export const runPath = (id: string) => `v1/runs/${encodeURIComponent(id)}`;
export const jobReviewsPath = (id: string) => `v1/jobs/${encodeURIComponent(id)}/reviews`;

/** A refusal by the API, or the lack of any answer, which has the code `unreachable`. */
export class Problem extends Error {
  constructor(
    readonly code: string,
    message: string,
    readonly retryAfterMs = 0,
  ) {
    super(message);
  }

  static unreachable(): Problem {
    return new Problem("unreachable", "The API does not answer.");
  }

  static from(error: unknown): Problem {
    if (error instanceof Problem) return error;
    return new Problem("internal", error instanceof Error ? error.message : String(error));
  }

  static async fromResponse(response: Response): Promise<Problem> {
    const { code, detail }: { code?: string; detail?: string } = await response.json().catch(() => ({}));
    // Anything but a problem document comes from a proxy that has no API behind it.
    if (!code || !detail) return new Problem("unreachable", `The server answered ${response.status}.`);
    return new Problem(code, detail, Number(response.headers.get("retry-after")) * 1000 || 0);
  }

  /** It says nothing of this request in particular, and any other would meet it too. */
  get isOutage(): boolean {
    return ["unreachable", "redis_unavailable", "closed", "rate_limited"].includes(this.code);
  }
}
