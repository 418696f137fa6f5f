// What a schema allows at each place within an output.
import { formsOf, hasType } from "../../../shared/json-schema/flatten.js";
import {
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";

export type Kind = "list" | "object" | "number" | "date" | "time" | "truth" | "text";

/** A field, or a part of one, and what the labels have there. */
export class Place {
  readonly kinds: Kind[];
  /** What it may be, where the schema lists that. */
  readonly choices: unknown[] | undefined;
  /** The keys that any label has here. */
  readonly labelled = new Set<string>();
  readonly #members = new Map<string, Place>();
  readonly #forms: JsonSchema[];
  #items: Place | undefined;

  constructor(
    private readonly root: JsonSchema,
    parts: unknown[],
  ) {
    const forms = parts.flatMap((part) => formsOf(root, part ?? {})).filter(({ type }) => type !== "null");
    const choices = forms.map((form) => ("const" in form ? [form.const] : listOf(form.enum)));
    this.#forms = forms;
    this.kinds = [...new Set(forms.flatMap(kindsOf))];
    const isClosed = forms.length > 0 && choices.every(({ length }) => length > 0);
    this.choices = isClosed ? choices.flat().filter((choice) => choice !== null) : undefined;
  }

  get declared(): string[] {
    return [...new Set(this.#forms.flatMap((form) => Object.keys(propertiesOf(form))))];
  }

  get items(): Place {
    this.#items ??= new Place(
      this.root,
      this.#forms.flatMap((form) => form.prefixItems ?? form.items ?? []),
    );
    return this.#items;
  }

  at(name: string): Place {
    const partOf = (form: JsonSchema) => own(propertiesOf(form), name) ?? form.additionalProperties;
    const place =
      this.#members.get(name) ?? new Place(this.root, this.#forms.map(partOf).filter(isJsonObject));
    this.#members.set(name, place);
    return place;
  }
}

function kindsOf(form: JsonSchema): Kind[] {
  const given = [...listOf(form.enum), form.const].map((choice) => typeof choice);
  const is = (...types: string[]) => hasType(form, ...types) || given.some((type) => types.includes(type));
  const kinds: Record<Kind, unknown> = {
    list: is("array") || form.items,
    object: hasType(form, "object") || form.properties,
    number: is("number", "integer"),
    date: form.format === "date",
    time: form.format === "date-time",
    truth: is("boolean"),
    text: is("string") && form.format !== "date" && form.format !== "date-time",
  };
  return (Object.keys(kinds) as Kind[]).filter((kind) => kinds[kind]);
}

export const own = (values: unknown, name: string) =>
  isJsonObject(values) && Object.hasOwn(values, name) ? values[name] : undefined;

/** The names of the fields of `part`, in any of its forms. */
export function fieldsOf(root: JsonSchema, part: unknown = root): string[] {
  return new Place(root, [part]).declared;
}
