// A body at each of the API's default limits, one at ten times it, and those that are small and costly.
const MIB = 2 ** 20;
const [RUNS, CHAT] = ["/v1/runs", "/v1/chat/completions"];

export const SMALL_HEAP = { NODE_OPTIONS: "--max-old-space-size=256" };

export interface LimitCase {
  name: string;
  path: string;
  body(): string;
  status: number;
}

const run = (fields: object) => JSON.stringify({ query: "q", ...fields });
const many = (count: number, item: unknown) => Array(count).fill(item);
const nested = (depth: number) => `{"query":"q","context":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}}`;
const file = (text: string) => ({ name: "a.txt", text });
const definition = { name: "t", description: "", parameters: {} };
const chat = (messages: unknown[]) => JSON.stringify({ messages });

/** `make` gets 1 for a body at the limit, and 10 for one at ten times it. */
const limit = (name: string, refusal: number, make: (times: number) => string): LimitCase[] => [
  { name, path: RUNS, body: () => make(1), status: 202 },
  { name: `${name} ×10`, path: RUNS, body: () => make(10), status: refusal },
];
const costly = (name: string, status: number, body: () => string, path = RUNS) => ({
  name,
  path,
  body,
  status,
});

export const LIMIT_CASES: LimitCase[] = [
  ...limit("maxRequestBytes, as text", 413, (times) => run({ context: "x".repeat(times * MIB - 100) })),
  ...limit("maxRequestBytes, as lists", 413, (times) =>
    run({ context: many(Math.floor((times * MIB - 100) / 3), []) }),
  ),
  ...limit("maxRequestBytes, as turns", 413, (times) =>
    run({ chat: { earlier: many(times * 38_000, { role: "user", text: "a" }) } }),
  ),
  ...limit("maxUploadBytes, as text", 413, (times) =>
    run({ attachments: [file("x".repeat(times * 20 * MIB - 500))] }),
  ),
  ...limit("maxUploadBytes, as base64", 413, (times) =>
    run({ attachments: [{ name: "a.pdf", data: "AAAA".repeat(times * 5 * MIB - 100) }] }),
  ),
  ...limit("maxRequestDepth", 400, (times) => nested(32 * times)),
  ...limit("maxRequestTools", 400, (times) => run({ tools: many(256 * times, "t") })),
  ...limit("maxRequestSteps", 400, (times) => run({ maxSteps: 25 * times })),
  ...limit("attachments", 400, (times) => run({ attachments: many(64 * times, file("x")) })),
  ...limit("rules", 400, (times) =>
    run({ output: { type: "string" }, rules: many(20 * times, "x".repeat(2000)) }),
  ),
  costly("300,000 wrong tools", 400, () => run({ tools: many(300_000, 1) })),
  costly("300,000 wrong attachments", 400, () => run({ attachments: many(300_000, {}) })),
  costly("300,000 wrong turns", 400, () => run({ chat: { earlier: many(300_000, 1) } })),
  costly("300,000 wrong examples", 400, () =>
    run({ execute: false, tools: [{ ...definition, examples: many(300_000, {}) }] }),
  ),
  costly("100,000 unknown fields", 400, () =>
    run(Object.fromEntries(many(100_000, 0).map((_, at) => [`k${at}`, 0]))),
  ),
  costly("18 MB of empty lists", 413, () => run({ context: many(6e6, []) })),
  costly("18 MB of text as context", 413, () => run({ context: "x".repeat(18e6) })),
  costly("9 million levels", 400, () => nested(9e6)),
  costly("18 MB of escapes beside 16 digits", 202, () =>
    run({ attachments: [file(`1234567890123456${'"\n'.repeat(4.5e6)}`)] }),
  ),
  costly(
    "10,000 messages, of which the last is wrong",
    400,
    () => chat([...many(9999, { role: "assistant", content: "a" }), { role: "tool" }]),
    CHAT,
  ),
  costly("100,000 messages", 400, () => chat(many(100_000, { role: "user", content: "a" })), CHAT),
  costly("300,000 messages", 413, () => chat(many(300_000, { role: "user", content: "a" })), CHAT),
  costly("300,000 wrong parts", 400, () => chat([{ role: "user", content: many(300_000, 1) }]), CHAT),
];
