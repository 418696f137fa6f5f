import type { Example, Offer, Tool } from "../toolkit/tool.js";
import { type Profile, profileOf } from "./profile.js";

const NOTHING_LEARNED: readonly Example[] = [];

/** A tool's profile, worked out once for as long as the tool, its offer and its learned examples live. */
export class Profiles {
  readonly #profiles = new WeakMap<Tool, WeakMap<Tool | Offer, WeakMap<readonly Example[], Profile>>>();

  of(tool: Tool, learned = NOTHING_LEARNED, offer?: Offer): Profile {
    // Two tools may share an offer.
    const byOffer = this.#profiles.get(tool) ?? new WeakMap();
    const byLearned = byOffer.get(offer ?? tool) ?? new WeakMap();
    this.#profiles.set(tool, byOffer.set(offer ?? tool, byLearned));
    const profile = byLearned.get(learned) ?? {
      ...profileOf(tool, offer, learned),
      // What a tool is for does not change with its names.
      ...(offer && { phrases: this.of(tool, learned).phrases }),
    };
    byLearned.set(learned, profile);
    return profile;
  }
}
