import { ErrandError, messageOf } from "../errors.js";

/** Explains why a server could not bind. `flag` is how the user picks another port. */
export function cannotListen(error: unknown, host: string, port: number, flag: string): ErrandError {
  const isTaken = Object(error).code === "EADDRINUSE";
  const problem = isTaken ? `the port is in use, so choose another with ${flag}` : messageOf(error);
  return new ErrandError(
    isTaken ? "port_in_use" : "cannot_listen",
    `Cannot listen on ${host}:${port}: ${problem}.`,
  );
}
