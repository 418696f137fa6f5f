import { Writable } from "node:stream";

/** Gives the only stream that still reaches stdout. What a config or a tool prints goes to stderr from here on. */
export function claimStdout(): Writable {
  const write = process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  return new Writable({ write: (chunk, _encoding, done) => void write(chunk, done) });
}
