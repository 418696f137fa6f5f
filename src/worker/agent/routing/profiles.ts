import type { Occasion, Offer, Tool } from "../../tools/tool.js";
import { type Profile, profileOf } from "./profile.js";

/** Each tool's profile, and that of what it offers now, worked out once for as long as either lives. */
export class Profiles {
  readonly #profiles = new WeakMap<Tool | Offer, Profile>();

  of(tool: Tool): Profile {
    const profile = this.#profiles.get(tool) ?? profileOf(tool);
    this.#profiles.set(tool, profile);
    return profile;
  }

  async live(tool: Tool, occasion: Occasion): Promise<Profile> {
    const offer = await tool.offer?.(occasion);
    if (!offer) return this.of(tool);
    // What a tool is for does not change with its names.
    const profile = this.#profiles.get(offer) ?? {
      ...profileOf(tool, offer),
      phrases: this.of(tool).phrases,
    };
    this.#profiles.set(offer, profile);
    return profile;
  }
}
