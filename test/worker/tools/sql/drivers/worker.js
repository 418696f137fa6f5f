// A stand-in for a worker: it runs one query, prints its rows, and closes nothing.
import { openDriver } from "../../../../../dist/worker/tools/sql/open-driver.js";

const [url, request] = process.argv.slice(2);
const driver = await openDriver(url, ".", { maxProcesses: 1, maxMemoryBytes: 2 ** 27 });
console.log(JSON.stringify((await driver.run(JSON.parse(request))).table.rows));
