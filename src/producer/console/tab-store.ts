/** Values by name that outlast a reload, and end with the tab. Those that the browser has no room for last until a reload. */
export class TabStore<Value> {
  readonly #written = new Map<string, Value>();

  constructor(private readonly prefix: string) {}

  get(name: string): Value | undefined {
    const stored = () => JSON.parse(sessionStorage.getItem(this.prefix + name) ?? "null") ?? undefined;
    return this.#written.get(name) ?? stored();
  }

  has(name: string): boolean {
    return this.#written.has(name) || sessionStorage.getItem(this.prefix + name) !== null;
  }

  set(name: string, value: Value): void {
    this.#written.set(name, value);
    try {
      sessionStorage.setItem(this.prefix + name, JSON.stringify(value));
    } catch {
      // An earlier value must not come back in its place.
      sessionStorage.removeItem(this.prefix + name);
    }
  }

  delete(name: string): void {
    this.#written.delete(name);
    sessionStorage.removeItem(this.prefix + name);
  }

  /** The names that were set since the page was loaded. */
  written(): string[] {
    return [...this.#written.keys()];
  }

  clear(): void {
    this.#written.clear();
    for (const key of Object.keys(sessionStorage))
      if (key.startsWith(this.prefix)) sessionStorage.removeItem(key);
  }
}
