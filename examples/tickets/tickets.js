// Makes up a shop's support messages from phrases, with a topic for each. The labels are model-labelled.
import { writeFileSync } from "node:fs";
import { join } from "node:path";

const THINGS = [
  "lamp",
  "desk",
  "kettle",
  "monitor",
  "backpack",
  "chair",
  "keyboard",
  "blender",
  "jacket",
  "printer",
];
const OPENINGS = [
  "",
  "",
  "Hello. ",
  "Hi there, a question. ",
  "Good morning. ",
  "This is my second message. ",
];
const CLOSINGS = ["", "", " Thanks.", " Please help.", " What can I do?", " It is urgent."];
const PHRASES = {
  delivery: [
    "My THING has not arrived yet.",
    "The tracking page for order NUMBER has shown nothing for days.",
    "When will the THING be here?",
    "The courier left my parcel at the wrong house.",
    "Can you send order NUMBER to my office instead?",
  ],
  damage: [
    "The THING came with a crack in it.",
    "My THING stopped working after two days.",
    "A part of the THING was bent when I opened the box.",
    "There are deep scratches on the THING from order NUMBER.",
    "The box was crushed and the THING is in pieces.",
  ],
  refund: [
    "I want my money back for the THING.",
    "How do I return order NUMBER?",
    "I sent the THING back and have not been repaid.",
    "The THING is not what I expected, so I would like to give it back.",
    "Cancel order NUMBER and return my payment.",
  ],
  billing: [
    "I was charged twice for the THING.",
    "The invoice for order NUMBER has the wrong tax.",
    "My card was declined at the checkout.",
    "The discount was not taken off the THING.",
    "I need a receipt for order NUMBER.",
  ],
  account: [
    "I cannot sign in.",
    "The link to reset my password never comes.",
    "How do I change my e-mail address?",
    "Delete my profile and my data.",
    "Someone else has logged in as me and ordered a THING.",
  ],
};

/** Writes 1,200 labelled messages as old.csv, and 200 others as new.csv. Each time they are the same. */
export function writeTickets(folder) {
  let state = 7;
  const below = (limit) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % limit;
  };
  const oneOf = (items) => items[below(items.length)];
  const sentenceOn = (topic) =>
    oneOf(PHRASES[topic])
      .replace("THING", oneOf(THINGS))
      .replace("NUMBER", 1000 + below(9000));
  const ticket = () => {
    const [topic, other] = [oneOf(Object.keys(PHRASES)), oneOf(Object.keys(PHRASES))];
    // Some are about two things, and either may have been taken for the topic.
    const about = below(5) > 0 ? [topic] : below(2) > 0 ? [topic, other] : [other, topic];
    return [`"${oneOf(OPENINGS)}${about.map(sentenceOn).join(" ")}${oneOf(CLOSINGS)}"`, topic];
  };
  const lines = (length, cells) =>
    Array.from({ length }, (_, index) => `${cells(index).join(",")}\n`).join("");
  writeFileSync(join(folder, "old.csv"), `message,topic\n${lines(1200, ticket)}`);
  writeFileSync(
    join(folder, "new.csv"),
    `ticket,message\n${lines(200, (index) => [`T-${index + 1}`, ticket()[0]])}`,
  );
}
