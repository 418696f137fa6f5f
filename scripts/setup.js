// Installs and builds, so that `npm start`, `npm test` and an install from a git URL need no step before them.
import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, statSync } from "node:fs";

function npm(...args) {
  // npm's chatter goes to stderr, so that what errand prints can be piped.
  const { status } = spawnSync("npm", args, { stdio: ["ignore", 2, 2], shell: process.platform === "win32" });
  if (status !== 0) process.exit(status ?? 1);
}

const changedAt = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const INSTALL = [
  "install",
  "--global=false",
  "--include=dev",
  "--no-save",
  "--no-audit",
  "--no-fund",
  "--loglevel=error",
];

if (process.env.npm_lifecycle_event === "prepare") {
  // An install that is global or omits dev dependencies has left out the compiler.
  if (!existsSync("node_modules/typescript")) npm(...INSTALL, "--ignore-scripts");
} else if (changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json")) {
  // npm writes that file last, so an install that was interrupted is done again.
  console.error("Installing dependencies. This takes a few minutes where SQLite has to be compiled.");
  npm(...INSTALL);
}
npm("run", "--silent", "build");
chmodSync("dist/cli/main.js", 0o755);
