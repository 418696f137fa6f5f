import { resolve } from "node:path";
import { isUrl, parseDatabaseUrl, refuseMistypedUrl } from "../../../shared/database-url.js";
import type { Driver, DriverLimits } from "./driver.js";
import { ServerDriver } from "./server/driver.js";
import { openSqlite } from "./sqlite/driver.js";

/** A server's client is loaded only by those who use it. Nothing connects before the first query. */
export async function openDriver(database: string, directory: string, limits: DriverLimits): Promise<Driver> {
  if (!isUrl(database)) {
    refuseMistypedUrl(database, directory);
    return openSqlite(resolve(directory, database), limits);
  }
  const address = parseDatabaseUrl(database, directory);
  const { server } = await (address.kind === "postgres"
    ? import("./postgres/server.js")
    : import("./mysql/server.js"));
  return new ServerDriver(server, address, limits);
}
