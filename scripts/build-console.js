// Bundles the web console into dist/, so that the package needs no front-end dependency.
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { build } from "rolldown";

const SOURCE = "src/producer/console";
const BUILT = "dist/producer/console";
const FONT = "node_modules/@fontsource-variable/inter";

const { output } = await build({
  input: `${SOURCE}/main.tsx`,
  tsconfig: `${SOURCE}/tsconfig.json`,
  resolve: { alias: { fflate$: resolve(SOURCE, "results/zip-in-page.ts") } },
  treeshake: { moduleSideEffects: false },
  output: { minify: true },
  write: false,
});

const sheets = readdirSync(`${SOURCE}/styles`).sort();
const files = {
  "main.js": output[0].code,
  "main.css": sheets.map((sheet) => readFileSync(`${SOURCE}/styles/${sheet}`, "utf8")).join("\n"),
  "index.html": readFileSync(`${SOURCE}/index.html`),
  "icon.svg": readFileSync(`${SOURCE}/icon.svg`),
  "inter.woff2": readFileSync(`${FONT}/files/inter-latin-wght-normal.woff2`),
  "LICENSE-inter": readFileSync(`${FONT}/LICENSE`),
  "LICENSE-preact": readFileSync("node_modules/preact/LICENSE"),
  "LICENSE-write-excel-file": readFileSync("node_modules/write-excel-file/LICENSE"),
  "LICENSE-fflate": readFileSync("node_modules/fflate/LICENSE"),
};

mkdirSync(BUILT, { recursive: true });
for (const [name, content] of Object.entries(files)) {
  // Renamed into place, so that an API that is running never serves half a file.
  const draft = `${BUILT}/${name}.${process.pid}`;
  writeFileSync(draft, content);
  renameSync(draft, `${BUILT}/${name}`);
}
