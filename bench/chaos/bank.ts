import { appendFileSync, closeSync, openSync, readSync } from "node:fs";

/** What was really paid, in a ledger on disk that outlives every process and owes nothing to Redis. */
export class Bank {
  /** How often each order was paid, as of the last `catchUp`. */
  readonly payments = new Map<number, number>();
  readonly #keys = new Set<string>();
  #read = 0;

  constructor(readonly ledger: string) {}

  /** A payment under a key that the bank has seen is not made again. */
  pay(order: number, key = ""): void {
    appendFileSync(this.ledger, `${order} ${process.pid} ${key}\n`);
  }

  /** Reads what is new in the ledger. Gives the process that wrote its last line, if there is a new one. */
  catchUp(): number | undefined {
    const [file, buffer] = [openSync(this.ledger, "a+"), Buffer.allocUnsafe(2 ** 24)];
    const text = buffer.toString("latin1", 0, readSync(file, buffer, { position: this.#read }));
    closeSync(file);
    let writer: number | undefined;
    for (const line of text.split("\n").slice(0, -1)) {
      const [order, pid, key] = line.split(" ");
      if (!key || !this.#keys.has(key))
        this.payments.set(Number(order), (this.payments.get(Number(order)) ?? 0) + 1);
      if (key) this.#keys.add(key);
      this.#read += line.length + 1;
      writer = Number(pid);
    }
    return writer;
  }
}
