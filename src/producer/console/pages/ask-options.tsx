import type { Options } from "../ask/options.js";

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
