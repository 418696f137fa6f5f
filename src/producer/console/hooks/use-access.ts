import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Caller } from "../../access/caller.js";
import type { Api } from "../api.js";

export interface Access {
  api: Api;
  caller: Caller;
}

export const AccessContext = createContext<Access | undefined>(undefined);

export function useAccess(): Access {
  const access = useContext(AccessContext);
  if (!access) throw new Error("This component belongs inside an AccessContext.");
  return access;
}
