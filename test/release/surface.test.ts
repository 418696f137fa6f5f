// surface.txt is what programs may depend on. A release may add lines to it, and never change or remove one.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { EXIT_CODE } from "../../src/cli/exit-code.js";
import { Client, clientOptionsSchema } from "../../src/producer/client.js";
import { workerOptionsSchema } from "../../src/worker/worker-options.js";
import { allCommands } from "../support/commands.js";
import { ROOT } from "../support/errand-process.js";
import { test } from "../support/site.js";

const read = (path: string) => readFileSync(`${ROOT}${path}`, "utf8");

function exported(): string[] {
  const entries = Object.entries<{ types?: string }>(JSON.parse(read("package.json")).exports);
  return entries.flatMap(([entry, { types }]) => {
    const text = types ? read(types) : "";
    const listed = [...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(([, names = ""]) =>
      names.split(","),
    );
    const declared = [...text.matchAll(/^export (?:declare )?\w+ (\w+)/gm)].map(([, name = ""]) => name);
    const names = [...listed, ...declared].map((name) => name.replace("type ", "").trim()).filter(Boolean);
    return names.map((name) => `export errand-queue${entry.slice(1)} ${name}`);
  });
}

function clientMethods(): string[] {
  const declared = read("dist/producer/client.d.ts");
  const names = Object.getOwnPropertyNames(Client.prototype).filter((name) => name !== "constructor");
  return names
    .filter((name) => new RegExp(`^ +${name}[(<]`, "m").test(declared))
    .map((name) => `client.${name}()`);
}

function commandLine(): string[] {
  return [...allCommands()].flatMap(([name, { options, registeredArguments }]) => [
    [
      name,
      ...registeredArguments.map(
        (one) => `${one.name()}${one.variadic ? "..." : ""}${one.required ? "" : "?"}`,
      ),
    ].join(" "),
    ...options.map(({ flags, envVar }) => `${name} ${flags}${envVar ? ` $${envVar}` : ""}`),
  ]);
}

/** The path of every field in a JSON Schema, and each value that it names. */
function fieldsOf(schema: unknown, path: string): string[] {
  const { properties = {}, items, anyOf = [], oneOf = [], allOf = [], enum: values = [] } = Object(schema);
  const kind = properties.type?.enum?.[0] ?? properties.type?.const;
  return [
    ...values.map((value: unknown) => `${path} = ${value}`),
    ...Object.entries(properties).flatMap(([name, field]) => {
      const within = `${path}${kind && name !== "type" ? `(${kind})` : ""}.${name}`;
      return [within, ...fieldsOf(field, within)];
    }),
    ...[...(items ? [items] : []), ...anyOf, ...oneOf, ...allOf].flatMap((part) => fieldsOf(part, path)),
  ];
}

async function httpApi(url: string): Promise<string[]> {
  const { paths, components } = await (await fetch(`${url}/openapi.json`)).json();
  const routes = Object.entries<object>(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [] }]) => {
      const route = `route ${method.toUpperCase()} ${path}`;
      const given: { in: string; name: string }[] = parameters;
      return [
        route,
        ...given.filter((one) => one.in !== "path").map((one) => `${route} ${one.in} ${one.name}`),
      ];
    }),
  );
  // The document has each schema twice, as it is read and as it is written.
  const schemas = Object.entries(components.schemas).filter(([name]) => !name.endsWith("Input"));
  return [...routes, ...schemas.flatMap(([name, schema]) => fieldsOf(schema, `field ${name}`))];
}

async function metricsAt(url: string): Promise<string[]> {
  const text = await (await fetch(`${url}/metrics`)).text();
  return [...text.matchAll(/^# TYPE (errand_.*)/gm)].map(([, metric]) => `metric ${metric}`);
}

test("the public surface is the recorded one", async ({ site }) => {
  const [api, { metricsPort }] = await Promise.all([site.api(), site.worker({ metricsPort: 0 })]);
  const lines = [
    ...exported(),
    ...clientMethods(),
    ...Object.keys(clientOptionsSchema.shape).map((name) => `option createClient ${name}`),
    ...Object.keys(workerOptionsSchema.shape).map((name) => `option startWorker ${name}`),
    ...commandLine(),
    ...Object.entries(EXIT_CODE).map(([meaning, code]) => `exit ${code} ${meaning}`),
    ...(await httpApi(api)),
    ...(await metricsAt(api)),
    ...(await metricsAt(`http://127.0.0.1:${metricsPort}`)),
  ];
  await expect(`${[...new Set(lines)].sort().join("\n")}\n`).toMatchFileSnapshot("surface.txt");
});
