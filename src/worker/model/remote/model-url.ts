export function isModelUrl(text: string): boolean {
  return /^https?:\/\//i.test(text);
}
