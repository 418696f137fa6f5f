import { expect, test } from "vitest";
import { redact } from "../../src/shared/redact.js";

test.each([
  ["postgres://app:p@ss@db/shop", "postgres://app:[redacted]@db/shop"],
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
