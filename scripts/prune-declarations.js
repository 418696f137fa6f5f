// Leaves in dist/ only the declarations that an entry point leads to.
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, resolve } from "node:path";

const { exports: entries } = JSON.parse(readFileSync("package.json", "utf8"));
const reached = new Set(Object.values(entries).flatMap(({ types }) => (types ? resolve(types) : [])));
for (const file of reached) {
  for (const [, path] of readFileSync(file, "utf8").matchAll(/(?:from |import ?\(?)"(\.[^"]*)\.js"/g))
    reached.add(resolve(dirname(file), `${path}.d.ts`));
}
for (const name of readdirSync("dist", { recursive: true })) {
  if (name.endsWith(".d.ts") && !reached.has(resolve("dist", name))) rmSync(resolve("dist", name));
}
