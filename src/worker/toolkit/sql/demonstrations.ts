import type { TextForm } from "../text-form.js";

const SCHEMA = `CREATE TABLE grower (id INTEGER PRIMARY KEY, name TEXT, town TEXT);
CREATE TABLE plant (id INTEGER PRIMARY KEY, name TEXT, height REAL, grower_id INTEGER REFERENCES grower(id));`;

/**
 * Left to itself a model spreads a query over many lines, names each result and joins more than it needs. That costs
 * time, and its wavering between styles hides its real doubts.
 */
export const SQL_DEMONSTRATIONS: NonNullable<TextForm["demonstrations"]> = [
  {
    query: `${SCHEMA}\n\nWhich plant is the tallest?`,
    text: "SELECT name FROM plant ORDER BY height DESC LIMIT 1",
  },
  { query: "Who won the cup final?" },
  {
    query: "Show the town and name of the grower with the most plants.",
    text: "SELECT g.town, g.name FROM grower g JOIN plant p ON p.grower_id = g.id GROUP BY g.id ORDER BY COUNT(*) DESC LIMIT 1",
  },
  {
    query: "Which growers have no plants?",
    text: "SELECT name FROM grower WHERE id NOT IN (SELECT grower_id FROM plant)",
  },
  {
    query: "Give the number of growers for each town.",
    text: "SELECT COUNT(*), town FROM grower GROUP BY town",
  },
];
