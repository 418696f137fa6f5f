import fc from "fast-check";
import { expect, test } from "vitest";
import { Secrets } from "../../../src/shared/http/secrets.js";

test("any secret is found in any of its encodings, whatever surrounds it", () => {
  const secrets = fc.string({ unit: "grapheme", minLength: 8, maxLength: 600, size: "max" });
  const property = fc.property(secrets, fc.string(), (secret, before) => {
    const known = new Secrets();
    known.add([secret]);
    const forms = [
      secret,
      encodeURIComponent(secret),
      JSON.stringify(secret).slice(1, -1),
      new URLSearchParams({ "": secret }).toString().slice(1),
    ];
    for (const form of forms) expect(known.clean(form)).toMatch(/^(\[redacted\])+$/);
    for (const encoding of ["base64", "base64url"] as const) {
      const clean = known.clean(Buffer.from(before + secret).toString(encoding));
      expect(clean.replaceAll("[redacted]", "").length).toBeLessThan(
        Buffer.from(before).toString("base64").length + 6,
      );
    }
  });
  fc.assert(property, { seed: 6, numRuns: 25 });
});

test("neither a short secret nor the start of a long one spoils other words", () => {
  const known = new Secrets();
  known.add(["test", "the-0123456789abcde"]);
  expect(known.clean("the latest test")).toBe("the latest [redacted]");
});
