import { type Caller, may } from "../../access/caller.js";
import { linkTo, parseAddress } from "../address.js";
import { type Api, jobReviewsPath, Problem, runPath } from "../api.js";
import { SECTIONS } from "./sections.js";

export interface Detour {
  to: string;
  reason: string;
}

/** Whoever signs in stays at the address, which may be a link or another key's last page, if their key may see it. */
export async function land(api: Api, caller: Caller): Promise<Detour | undefined> {
  const detour = await detourFor(api, caller);
  if (detour) location.replace(detour.to);
  return detour;
}

async function detourFor(api: Api, caller: Caller): Promise<Detour | undefined> {
  const { page, id, query } = parseAddress(location.hash);
  const wanted = SECTIONS.find(({ path }) => path === page);
  const start = SECTIONS.find(({ permission }) => may(caller, permission));
  if (!wanted || !start) return undefined;
  if (!may(caller, wanted.permission))
    return {
      to: linkTo(start.path),
      reason: `This key may not see ${wanted.title}, so you are at ${start.title}.`,
    };

  const { tenant } = caller;
  if (tenant === undefined) return undefined;
  const isMissing = (error: unknown) => Problem.from(error).code === "not_found";
  const path = id ? runPath(id) : query.job && `${jobReviewsPath(query.job)}?limit=1`;
  const isForeign =
    (query.tenant || tenant) !== tenant || (path && (await api.get(path).then(() => false, isMissing)));
  const reason = `This key sees only the tenant "${tenant}", which does not have the page that was open.`;
  return isForeign ? { to: linkTo(wanted.path), reason } : undefined;
}
