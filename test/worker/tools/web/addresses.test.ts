import { expect, test } from "vitest";
import { parseWebUrl } from "../../../../src/worker/tools/web/download.js";
import { checkHost, hostPatternSchema } from "../../../../src/worker/tools/web/fetch-page.js";
import { isPublicAddress } from "../../../../src/worker/tools/web/public-network.js";

// Nothing here connects to anything.

test.each([
  ["unspecified", "0.0.0.0 0.1.2.3 ::"],
  ["loopback", "127.0.0.1 127.255.255.254 ::1"],
  ["private", "10.0.0.1 172.16.0.0 172.31.255.255 192.168.1.1 fc00::1 fd00:ec2::254 fec0::1"],
  ["link-local", "169.254.169.254 fe80::1 fe80::1%eth0"],
  ["carrier-grade NAT", "100.64.0.0 100.127.255.255"],
  ["multicast and broadcast", "224.0.0.1 255.255.255.255 ff02::1"],
  ["reserved", "192.0.0.192 192.0.2.1 198.18.0.1 240.0.0.1 2001:db8::1 100::1 4000::1"],
  ["a cloud's own", "168.63.129.16 ::ffff:168.63.129.16"],
  [
    "private inside IPv6",
    "::ffff:10.0.0.1 ::FFFF:7f00:1 ::7f00:1 ::127.0.0.1 ::ffff:0:a00:1 64:ff9b::a9fe:a9fe",
  ],
  ["tunnelled", "2002:7f00:1:: 2002:808:808:: 2001:0:808:808::1 64:ff9b:1::808:808"],
  ["oddly spelled", "010.0.0.1 8.8 134744072 0x8.8.8.8 example.com 2606:4700::1%eth0"],
])("%s addresses are not public", (_kind, addresses) => {
  expect(addresses.split(" ").filter(isPublicAddress)).toEqual([]);
});

test.each(["8.8.8.8", "172.32.0.0", "100.128.0.0", "2606:4700::1111", "::ffff:8.8.8.8", "64:ff9b::808:808"])(
  "%s is public",
  (address) => expect(isPublicAddress(address)).toBe(true),
);

test.each([
  ["example.com/a b", "https://example.com/a%20b"],
  [" example.com:8443 ", "https://example.com:8443/"],
  ["HTTP://Bücher.example", "http://xn--bcher-kva.example/"],
])("the URL %j is %s", (text, href) => expect(parseWebUrl(text).href).toBe(href));

test.each([
  ["file:///notes.txt", /not file:/],
  ["data:text/html,hello", /not data:/],
  ["ftp://example.com", /not ftp:/],
  ["/notes.txt", /not a URL/],
  ["two words", /not a URL/],
  ["https://ann@example.com", /user name or password/],
  ["https://:hunter2@example.com", /^(?!.*hunter2).*password/],
])("the URL %s is refused", (text, message) => expect(() => parseWebUrl(text)).toThrow(message));

test("allowed hosts match whole names in any spelling, and a wildcard only subdomains", () => {
  const patterns = ["Example.com", "*.bücher.example."].map((pattern) => hostPatternSchema.parse(pattern));
  const check = (host: string) => () => checkHost(new URL(`https://${host}/`), patterns);
  for (const host of ["example.com", "EXAMPLE.com.:8443", "a.b.bücher.example"])
    expect(check(host)).not.toThrow();
  for (const host of [
    "www.example.com",
    "notexample.com",
    "example.com.test",
    "bücher.example",
    "axn--bcher-kva.example",
  ])
    expect(check(host)).toThrow(/not among the allowedHosts: example.com, \*\.xn--/);
});

test.each(["https://example.com", "example.com/docs", "example.com:80", ".example.com", "*", "a.*.com", ""])(
  "%j is not a host to allow",
  (pattern) => expect(() => hostPatternSchema.parse(pattern)).toThrow(/host alone/),
);
