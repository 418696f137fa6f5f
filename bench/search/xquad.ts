// XQuAD is by Artetxe, Ruder and Yogatama (2019), from SQuAD by Rajpurkar et al. (2016), under CC BY-SA 4.0.
import { readFile } from "node:fs/promises";

export interface Paragraph {
  /** The name of its file, which says nothing of its subject. */
  source: string;
  text: string;
  questions: string[];
}

export type Article = Paragraph[];

export async function readArticles(file: string): Promise<Article[]> {
  type Stored = { data: { paragraphs: { context: string; qas: { question: string }[] }[] }[] };
  const { data }: Stored = JSON.parse(await readFile(file, "utf8"));
  return data.map(({ paragraphs }, article) =>
    paragraphs.map(({ context, qas }, index) => ({
      source: `a${article}p${index}.txt`,
      text: context,
      questions: qas.map(({ question }) => question),
    })),
  );
}
