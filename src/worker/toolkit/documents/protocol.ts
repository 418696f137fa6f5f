export type Request = { pdf: Uint8Array } | { html: string; isArticle: boolean };
