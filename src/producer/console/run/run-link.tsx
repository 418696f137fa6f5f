import type { ComponentChildren } from "preact";
import { linkTo } from "../address.js";

export function RunLink({ id, children }: { id: string; children: ComponentChildren }) {
  return <a href={linkTo(`runs/${id}`)}>{children}</a>;
}
