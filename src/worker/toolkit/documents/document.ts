export interface DocumentFile {
  /** A file's name or an address. Errors name it, and its ending helps to tell its kind. */
  name: string;
  /** As in a `Content-Type` header, with or without a charset. */
  mediaType?: string | undefined;
  bytes: Uint8Array;
}

/** The readable text of a Markdown, text, HTML or PDF file. */
export interface DocumentText {
  title?: string;
  /** Paragraphs have an empty line between them, and HTML's headings are written as in Markdown. */
  text: string;
  /** For a PDF, where in `text` each page starts. */
  pageOffsets?: number[];
}
