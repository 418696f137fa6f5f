import { inspect } from "node:util";
import { expect, test } from "vitest";
import { parseDatabaseUrl } from "../../src/shared/database-url.js";

test("a URL's parts are decoded, and its label has no password", () => {
  expect(
    parseDatabaseUrl("postgresql://me%40corp:s3cret%2F@x@[::1]:6000/My%20Shop?application_name=bi"),
  ).toMatchObject({
    kind: "postgres",
    host: "::1",
    port: 6000,
    user: "me@corp",
    password: "s3cret/@x",
    database: "My Shop",
    applicationName: "bi",
    label: "postgresql://me%40corp@[::1]:6000/My%20Shop",
  });
  expect(parseDatabaseUrl("mariadb://db.example/shop?user=me@corp&password=s3cret")).toMatchObject({
    kind: "mysql",
    password: "s3cret",
    label: "mariadb://db.example/shop",
  });
});

test.each([
  "postgres://me:s3cret/x@db.example/shop",
  "postgres://me:4711/s3cret@db.example/shop",
  "postgres://me:4711?s3cret=x@db.example/shop",
  "postgres://me:4711#s3cret@db.example/shop",
  "postgres://me:x@s3cret/y?z@db.example/shop",
  "postgres://me:s3cret",
  "postgres://me:s3cret@db.example:99999/shop",
  "mysql://db.example/shop;password=s3cret",
  "mysql://db.example;password=s3cret",
  "mysql://me@db.example/shop?sslmode=s3cret",
  "mysql://me@db.example/shop?sslrootcert=s3cret",
  "jdbc:mysql://me:s3cret@db.example/shop",
  "oracle://me:s3cret@db.example/shop",
])("%s is refused without a word of its password", (url) => {
  const error = (() => {
    try {
      return parseDatabaseUrl(url);
    } catch (thrown) {
      return thrown;
    }
  })();
  expect(error).toMatchObject({ code: "invalid_config" });
  expect(inspect(error)).not.toMatch(/s3cret|4711/);
});

test.each([
  "ssl=true",
  'ssl={"rejectUnauthorized":true}',
  "useSSL=true",
  "sslaccept=strict",
  "sslmode=verify-ca",
])("?%s demands TLS with a certificate for the host", (parameter) => {
  expect(parseDatabaseUrl(`mysql://db.example/shop?${parameter}`).tls).toEqual({
    isOptional: false,
    options: { servername: "db.example", rejectUnauthorized: true },
  });
});

test("of PostgreSQL's options, only the search path, time zone and role are taken", () => {
  const options = encodeURIComponent(
    "-c search_path=a,\\ b -cTimeZone=UTC --role=clerk -c statement_timeout=0",
  );
  expect(parseDatabaseUrl(`postgres://db.example/shop?options=${options}`).settings).toEqual({
    search_path: "a, b",
    timezone: "UTC",
    role: "clerk",
  });
});
