import { expect, test } from "vitest";
import { KnownValues } from "../../../src/shared/text/known-values.js";
import { numbersIn } from "../../../src/shared/text/numbers.js";
import { wordsOf } from "../../../src/shared/text/words.js";

test.each<[string, number[]]>([
  ["under $1,250.50, or 3kg", [1250.5, 3]],
  ["from -4 to .5", [-4, 0.5]],
  ["10-20 or 1,2", [10, 20, 1, 2]],
  ["1.1k and 2 million", [1100, 2e6]],
  ["twenty-five, a hundred and ten, two thousand three hundred", [25, 110, 2300]],
  ["between five and ten", [5, 10]],
  ["user07 has id 9007199254740993", []],
])("the numbers of %j are %j", (text, numbers) => {
  expect(numbersIn(text).map(({ value }) => value)).toEqual(numbers);
});

const known = new KnownValues(
  "AC/DC|Guns N' Roses|The Who|The Clash|São Paulo|batteries|IN|C|C++|USA|United Kingdom|Germany|Australia|Nigeria|東京".split(
    "|",
  ),
);
const mentioned = (text: string, same: boolean) =>
  known.mentionsIn(text, wordsOf(text)).flatMap((mention) => (mention.same === same ? mention.value : []));

test.each<[string, string[]]>([
  ["acdc or guns & roses", ["AC/DC", "Guns N' Roses"]],
  ["a battery for sao paulo", ["batteries", "São Paulo"]],
  ["clash's records", ["The Clash"]],
  ["books on c++", ["C++"]],
  ["who lives in town", []],
  ["The Who played IN", ["The Who", "IN"]],
  ["東京の顧客", ["東京"]],
])("%j mentions %j", (text, values) => {
  expect(mentioned(text, true)).toEqual(values);
});

test.each<[string, string[]]>([
  ["German and Australian", ["Germany", "Australia"]],
  ["the United States and the UK", ["USA", "United Kingdom"]],
  ["Austria, Niger and Ukraine", []],
])("%j hints at %j", (text, values) => {
  expect(mentioned(text, false)).toEqual(values);
});
