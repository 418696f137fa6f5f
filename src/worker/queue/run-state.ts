import { messageOf } from "../../shared/errors.js";
import { toJson } from "../../shared/json.js";
import type { StateChange } from "../../shared/store/worker-store.js";
import type { State } from "../toolkit/tool.js";
import { ToolError } from "../toolkit/tool-error.js";

type Place = Omit<StateChange, "values">;

/** One call's copy of a state, which keeps track of what the call changes. */
class OpenState implements State {
  readonly changes = new Map<string, string>();
  #bytes = 0;

  constructor(
    readonly place: Place,
    private readonly values: Map<string, string>,
    private readonly maxBytes: number,
  ) {
    for (const name of values.keys()) this.#bytes += this.#sizeOf(name);
  }

  get<Value>(name: string): Value | undefined {
    const json = this.values.get(name.toWellFormed());
    return json === undefined ? undefined : JSON.parse(json);
  }

  set(given: string, value: unknown): void {
    if (value === undefined) return void this.delete(given);
    const name = given.toWellFormed();
    const json = serialize(name, value);
    const bytes = this.#bytes - this.#sizeOf(name) + Buffer.byteLength(name + json);
    if (bytes > this.maxBytes && bytes > this.#bytes) {
      const message = `There is no room to save that: the limit is ${this.maxBytes} bytes (maxStateBytes). Delete something first.`;
      throw new ToolError("invalid_input", message);
    }
    this.#bytes = bytes;
    this.values.set(name, json);
    this.changes.set(name, json);
  }

  delete(given: string): boolean {
    const name = given.toWellFormed();
    this.#bytes -= this.#sizeOf(name);
    this.changes.set(name, "");
    return this.values.delete(name);
  }

  names(): string[] {
    return [...this.values.keys()].sort();
  }

  #sizeOf(name: string): number {
    const json = this.values.get(name);
    return json === undefined ? 0 : Buffer.byteLength(name + json);
  }
}

interface Loan {
  /** Resolves when the calls before this one have had their results recorded. */
  begun: Promise<unknown>;
  end(): void;
  opening: Map<string | undefined, Promise<OpenState>>;
  opened: OpenState[];
}

/** Lends state to one call of a run at a time, so that calls which run side by side lose none of each other's changes. */
export class RunState {
  readonly #loans = new Map<string, Loan>();
  #last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly read: (session: string | undefined) => Promise<Map<string, string>>,
    private readonly maxBytes: number,
  ) {}

  /** Another run may have the same shared session open. Of two that set one name, the later wins. */
  open(step: string, place: Place): Promise<State> {
    const loan = this.#loans.get(step) ?? this.#queue(step);
    const load = async () => {
      await loan.begun;
      const state = new OpenState(place, await this.read(place.session), this.maxBytes);
      loan.opened.push(state);
      return state;
    };
    const opening = loan.opening.get(place.session) ?? load();
    loan.opening.set(place.session, opening);
    return opening;
  }

  changesOf(step: string): StateChange[] | undefined {
    return this.#loans
      .get(step)
      ?.opened.map(({ place, changes }) => ({ ...place, values: Object.fromEntries(changes) }));
  }

  /** Call it once the step's result is stored. */
  release(step: string): void {
    this.#loans.get(step)?.end();
    this.#loans.delete(step);
  }

  #queue(step: string): Loan {
    const loan: Loan = { begun: this.#last, end: () => {}, opening: new Map(), opened: [] };
    const ended = new Promise<void>((resolve) => {
      loan.end = resolve;
    });
    this.#last = Promise.all([this.#last, ended]);
    this.#loans.set(step, loan);
    return loan;
  }
}

function serialize(name: string, value: unknown): string {
  try {
    return toJson(value) ?? "null";
  } catch (error) {
    throw new Error(`The state ${JSON.stringify(name)} is not JSON: ${messageOf(error).split("\n")[0]}.`);
  }
}
