/** Also under a base URL that lacks its /v1, or has it twice. */
const THEIR_PATH = /^(\/v1)*\/(chat|completions|responses|embeddings|models|moderations|audio|images)\b/;

/** Whether a client of OpenAI's API is likely to have asked for this. It shows nothing of a problem document. */
export function isOpenAiPath(url: string): boolean {
  return THEIR_PATH.test(url);
}

export const WHAT_IS_SERVED =
  "Of OpenAI's API, errand serves POST /v1/chat/completions and GET /v1/models: have the client use chat completions, with a base URL that ends in /v1.";
