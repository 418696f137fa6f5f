/** For each script, three sentences on unrelated subjects. The last entry serves any other. */
const UNRELATED: [script: RegExp, sentences: string[]][] = [
  [
    /[\p{sc=Hiragana}\p{sc=Katakana}]/u,
    [
      "やかんのお湯がストーブの上で沸いています。",
      "夏が長くなると、山の氷河は少しずつ小さくなります。",
      "あの教会の天井に絵を描いたのは誰ですか。",
    ],
  ],
  [
    /\p{sc=Han}/u,
    [
      "炉子上的水壶烧开了，家里没有人。",
      "夏天变长的时候，山上的冰川会一年一年地后退。",
      "那个教堂的天花板是什么人画的？",
    ],
  ],
  [
    /\p{sc=Hangul}/u,
    [
      "난로 위에서 주전자의 물이 끓고 있습니다.",
      "여름이 길어지면 빙하가 줄어듭니다.",
      "그 성당의 천장은 누가 그렸습니까?",
    ],
  ],
  [
    /\p{sc=Cyrillic}/u,
    [
      "На плите закипел чайник.",
      "Ледники отступают, когда лето длиннее.",
      "Кто расписал потолок этой часовни?",
    ],
  ],
  [
    /(?:)/,
    [
      "The kettle boiled over on the stove.",
      "Glaciers retreat when summers lengthen.",
      "Who painted the ceiling of that chapel?",
    ],
  ],
];

export function unrelatedTo(query: string): string[] {
  return UNRELATED.find(([script]) => script.test(query))?.[1] ?? [];
}
