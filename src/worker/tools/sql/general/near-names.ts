// The real name that a model meant by one that does not exist. Many names differ a little and mean something else, as
// `paid` and `unpaid` do, so whatever is not plainly the same name goes back to the model.
import { singular } from "../../../../shared/text/words.js";

const LEAST_ENDING = 4;
/** Two shorter names that differ in a letter or two may well mean different things. */
const LEAST_MISSPELLED = 9;
/** Of the names that must have a prefix for it to say nothing of any one. Where there are few, most of them must. */
const LEAST_SHARING = 4;

export const gistOf = (name: string) => singular(name.toLowerCase().replaceAll("_", ""));

/** As `country` is for `cust_country`, where `cust` is its table's name or starts the names beside it too. */
export function lacksPrefix(written: string, name: string, beside: string[], table = ""): boolean {
  if (written.length < LEAST_ENDING || !gistOf(name).endsWith(gistOf(written))) return false;
  const prefix = gistOf(name).slice(0, -gistOf(written).length);
  const sharing = beside.filter((each) => gistOf(each).startsWith(prefix)).length;
  return (
    ["is", "has", gistOf(table)].includes(prefix) ||
    (name.toLowerCase().startsWith(`${prefix}_`) && gistOf(table).startsWith(prefix)) ||
    sharing >= Math.min(LEAST_SHARING, Math.max(2, (beside.length + 1) / 2))
  );
}

/** Letters are dropped, added or swapped. Other letters make another word, as in `min_salary` and `max_salary`. */
export function isSlip(written: string, name: string): boolean {
  const [short = "", long = ""] = [written, name].map(gistOf).sort((one, other) => one.length - other.length);
  const digitsOf = (text: string) => text.replace(/\D/g, "");
  const isNegation = [...long.matchAll(/un|in|non?|de|dis/g)].some(
    ({ 0: prefix, index }) => long.slice(0, index) + long.slice(index + prefix.length) === short,
  );
  if (written.length < LEAST_MISSPELLED || digitsOf(short) !== digitsOf(long) || isNegation) return false;
  const left = [...long];
  return [...short].every((letter) => left.includes(letter) && left.splice(left.indexOf(letter), 1));
}
