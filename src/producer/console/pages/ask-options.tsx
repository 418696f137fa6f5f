import { fromJsonOrText } from "../../../shared/json.js";
import type { RunRequest } from "../../../shared/run/request.js";

/** The options of a question, as they were typed. */
export interface Options {
  agent: string;
  /** A `name=value` on each line. */
  variables: string;
  session: string;
  maxSteps: string;
}

interface OptionFieldsProps {
  options: Options;
  /** Those of the pool's workers. Empty for a caller who may not list workers, and types the name. */
  agents: string[];
  onChange(options: Options): void;
}

export function OptionFields({ options, agents, onChange }: OptionFieldsProps) {
  const bind = (name: keyof Options) => ({
    id: name,
    value: options[name],
    onInput: (event: { currentTarget: { value: string } }) =>
      onChange({ ...options, [name]: event.currentTarget.value }),
  });
  // A list that lacked the chosen agent would show another than the one to be asked.
  const choices = [...new Set(["", ...agents, options.agent])];
  return (
    <div class="options field-grid">
      <div class="field">
        <label for="agent">Agent</label>
        {agents.length > 0 ? (
          <select {...bind("agent")}>
            {choices.map((name) => (
              <option key={name} value={name}>
                {name || "None"}
              </option>
            ))}
          </select>
        ) : (
          <input placeholder="None" autocomplete="off" autocapitalize="off" {...bind("agent")} />
        )}
      </div>
      <div class="field">
        <label for="session">Session</label>
        <input placeholder="Any name, to keep history" autocomplete="off" {...bind("session")} />
      </div>
      <div class="field">
        <label for="maxSteps">Max steps</label>
        <input
          inputMode="numeric"
          placeholder={options.agent ? "The agent's own" : "1"}
          autocomplete="off"
          {...bind("maxSteps")}
        />
      </div>
      {options.agent.trim() && (
        <div class="field whole-row">
          <label for="variables">Variables</label>
          <textarea
            class="mono"
            rows={2}
            spellcheck={false}
            placeholder="customer=Ada"
            aria-describedby="variables-hint"
            {...bind("variables")}
          />
          <p id="variables-hint" class="muted small">
            One on each line. A value is JSON where it can be: <code>n=5</code> is a number, and{" "}
            <code>n="5"</code> is text.
          </p>
        </div>
      )}
    </div>
  );
}

/** Their part of a request. Throws for one that cannot be read. */
export function readOptions(options: Options): RunRequest {
  const [agent, session, maxSteps] = [options.agent, options.session, options.maxSteps].map(
    (text) => text.trim() || undefined,
  );
  if (maxSteps && !/^[1-9]\d*$/.test(maxSteps))
    throw new Error(`Max steps is "${maxSteps}": give a whole number of 1 or more.`);
  const lines = agent ? options.variables.split("\n").filter((line) => line.trim()) : [];
  const variables = lines.length > 0 ? Object.fromEntries(lines.map(readVariable)) : undefined;
  return { agent, variables, session, maxSteps: maxSteps ? Number(maxSteps) : undefined };
}

/** The reverse of `readOptions`. */
export function optionsOf({
  agent = "",
  variables = {},
  session = "",
  maxSteps,
}: Pick<RunRequest, keyof Options>): Options {
  const lines = Object.entries(variables).map(([name, value]) => {
    const isBare = typeof value === "string" && /^\S(.*\S)?$/.test(value) && fromJsonOrText(value) === value;
    return `${name}=${isBare ? value : JSON.stringify(value)}`;
  });
  return { agent, variables: lines.join("\n"), session, maxSteps: String(maxSteps ?? "") };
}

/** Those that are set, in a line. */
export function summarizeOptions({ agent, session, maxSteps }: Options): string {
  return Object.entries({ agent, session, "max steps": maxSteps })
    .flatMap(([name, text]) => (text.trim() ? `${name} ${text.trim()}` : []))
    .join(", ");
}

/** Only the worker has the agent's schema, so a value has to show its own type: it is JSON, or else text. */
function readVariable(line: string): [string, unknown] {
  const [, name, text = ""] = /^([^=]+)=(.*)$/.exec(line.trim()) ?? [];
  if (!name) throw new Error(`"${line}" is no variable: write name=value, such as customer=Ada.`);
  return [name.trim(), fromJsonOrText(text.trim())];
}
