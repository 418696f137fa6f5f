import type { ReadOptions } from "../../input-schema.js";
import type { IsUsed } from "./used-columns.js";

export interface SourceFile {
  /** As the caller wrote it, for messages. */
  name: string;
  /** Of the file, or of a copy that is easier to read. */
  path: string;
  options: ReadOptions;
  /** A column that is not used keeps its name, and holds nothing. */
  isUsed: IsUsed;
  /** A sheet's numbers were stored as numbers, so no other column puts their decimal sign in doubt. */
  isSheet?: boolean;
}

export const UNUSED = { sql: "NULL::VARCHAR", type: "VARCHAR" };
