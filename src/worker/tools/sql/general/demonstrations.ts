import type { Dialect } from "../../../toolkit/sql/names.js";
import { SQL_DEMONSTRATIONS } from "../../../toolkit/sql/sql-form.js";
import type { TextForm } from "../../../toolkit/text-form.js";

const SCHEMA = `CREATE TABLE grower (id INTEGER PRIMARY KEY, name TEXT, town TEXT);
CREATE TABLE plant (id INTEGER PRIMARY KEY, name TEXT, height REAL, sown DATE, grower_id INTEGER REFERENCES grower(id));`;

/** A server is strict about groups, and has dates of its own. */
export function demonstrationsFor(dialect: Dialect): NonNullable<TextForm["demonstrations"]> {
  if (dialect === "SQLite") return SQL_DEMONSTRATIONS;
  const [month, threeMonths] =
    dialect === "PostgreSQL"
      ? ["DATE_TRUNC('month', CURRENT_DATE)", "INTERVAL '3 months'"]
      : ["DATE_FORMAT(CURRENT_DATE, '%Y-%m-01')", "INTERVAL 3 MONTH"];
  return [
    {
      query: `${SCHEMA}\n\nWhich 2 growers have the most plants?`,
      text: "SELECT g.name, COUNT(*) AS plants FROM grower g JOIN plant p ON p.grower_id = g.id GROUP BY g.name ORDER BY plants DESC LIMIT 2",
    },
    { query: "Who won the cup final?" },
    {
      query: "What share of the plants is taller than 2?",
      text: "SELECT COUNT(CASE WHEN height > 2 THEN 1 END) * 1.0 / COUNT(*) AS share FROM plant",
    },
    { query: "How many plants have thorns?" },
    {
      query: "Which plants were sown in the 3 full months before this one?",
      text: `SELECT name FROM plant WHERE sown >= ${month} - ${threeMonths} AND sown < ${month}`,
    },
  ];
}
