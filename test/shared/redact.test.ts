import { expect, test } from "vitest";
import { redact, redactWords, withoutSecrets } from "../../src/shared/redact.js";

test.each([
  ["postgres://app:p@ss@db/shop", "postgres://app:[redacted]@db/shop"],
  ["No file /home/mysql:/app:a/b#c:d@db/shop", "No file /home/mysql:/app:[redacted]@db/shop"],
  [
    "postgres://app@db:5432/shop refuses ada@example.com",
    "postgres://app@db:5432/shop refuses ada@example.com",
  ],
  ["Authorization: Bearer abc.DEF-123", "Authorization: Bearer [redacted]"],
  ["GET /v1?api_key=abc&page=2", "GET /v1?api_key=[redacted]&page=2"],
  ['{"password": "abc"}', '{"password": "[redacted]"}'],
  [
    "Basic authentication failed: unexpected token: end",
    "Basic authentication failed: unexpected token: end",
  ],
])("%s is logged as %s", (text, expected) => {
  expect(redact(text, {})).toBe(expected);
});

test.each([
  ["other://app:a b/c@d$&@db/shop", "other://app:[redacted]@db/shop"],
  ["postgres://db:5432/shop?password=a;b@c d", "postgres://db:5432/shop?password=[redacted]"],
])("a message that repeats the word %s loses its whole password", (word, expected) => {
  expect(redactWords(`Unknown: ${word}`, ["ask", `--port=${word}`])).toBe(`Unknown: ${expected}`);
});

test("a child's variables have no password and no database's URL", () => {
  const secrets = { DATABASE_1_PASSWORD: "a", PGPASSWORD: "b", SHOP: "mysql://app:c@db/shop" };
  expect(withoutSecrets({ ...secrets, PATH: "/bin" })).toEqual({ PATH: "/bin" });
});
