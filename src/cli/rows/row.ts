/** One record of a file, and the line on which it starts, counted as an editor does. */
export interface Row {
  line: number;
  value: Record<string, unknown>;
}

export interface LineProblem {
  line: number;
  /** With no full stop, to go behind the line's number. */
  message: string;
}

/** A reader reports a bad line in its place, and goes on with the next. */
export type Rows = AsyncGenerator<Row | LineProblem>;

/** A record that has not ended after this many characters is taken to lack its end. */
export const MAX_CONTINUATION_LENGTH = 2 ** 20;
