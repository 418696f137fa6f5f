// These jobs were written by a model, and what they want is model-labelled.
import {
  aggregate,
  codeJob,
  column,
  filter,
  mail,
  numbered,
  plan,
  select,
  send,
  transform,
  write,
} from "./job.js";

export const TUNING = numbered("tuning", {
  sql: [
    {
      query: "How many Jazz tracks do we sell?",
      wanted: { answer: { rows: [[130]] } },
      reference: select("SELECT count(*) FROM Track JOIN Genre USING (GenreId) WHERE Genre.Name = 'Jazz'"),
    },
    {
      query: "Which albums do we have by Queen?",
      wanted: { answer: { rows: column("Greatest Hits I", "Greatest Hits II", "News Of The World") } },
      reference: select("SELECT Title FROM Album JOIN Artist USING (ArtistId) WHERE Name = 'Queen'"),
    },
    {
      query: "Show the three countries we have billed the most, with the total for each",
      wanted: {
        answer: {
          rows: [
            ["USA", 523.06],
            ["Canada", 303.96],
            ["France", 195.1],
          ],
        },
      },
      reference: select("SELECT BillingCountry, sum(Total) FROM Invoice GROUP BY 1 ORDER BY 2 DESC LIMIT 3"),
    },
    {
      query: "Look up the email addresses of our customers in Portugal in the database",
      wanted: { answer: { rows: column("jfernandes@yahoo.pt", "masampaio@sapo.pt") } },
      reference: select("SELECT Email FROM Customer WHERE Country = 'Portugal'"),
    },
  ],

  data: [
    {
      query: "How much did we spend on Travel in total, according to expenses.csv?",
      wanted: { answer: { rows: [[1506.75]] } },
      reference: transform("expenses.csv", [filter("category", "=", "Travel"), aggregate("sum", "amount")]),
    },
    {
      query: "Which items in the inventory have a quantity below 10?",
      wanted: { answer: { rows: column("Toner", "Monitor", "Headset"), without: ["Stapler", "Keyboard"] } },
      reference: transform("inventory.json", [filter("quantity", "<", 10)]),
    },
    {
      query: "Give me the average salary per department from staff.csv",
      wanted: {
        answer: {
          rows: [
            ["Sales", 51000],
            ["Support", 39500],
            ["Engineering", 71000],
          ],
        },
      },
      reference: transform("staff.csv", [aggregate("avg", "salary", "department")]),
    },
    {
      query: "Save the rows of expenses.csv with an amount over 250 as large-expenses.csv",
      wanted: {
        file: {
          path: "large-expenses.csv",
          rows: [
            ["Amara", 412.5],
            ["Dalia", 268],
            ["Chen", 731.25],
          ],
        },
      },
      reference: transform("expenses.csv", [filter("amount", ">", 250)], "large-expenses.csv"),
    },
  ],

  api: [
    {
      query: "Get the weather for Lisbon and for Porto at the same time",
      wanted: { reads: ["/weather/lisbon", "/weather/porto"], answer: { rows: column(23.5, 17.5) } },
      reference: send([{ path: "/weather/Lisbon" }, { path: "/weather/Porto" }], { order: "parallel" }),
    },
    {
      query: "Fetch ticket 41, then post a reminder with its assignee as the person",
      wanted: { reads: ["/tickets/41"], posts: [{ path: "/reminders", body: { person: "Freya" } }] },
      reference: send([
        { path: "/tickets/41" },
        { method: "POST", path: "/reminders", body: { person: "{{1.body.assignee}}" } },
      ]),
    },
    {
      query:
        'Check shipment 701, and only if its status is delayed, post the message "Running late" to /notifications',
      wanted: { reads: ["/shipments/701"] },
      reference: send([
        { path: "/shipments/701" },
        {
          method: "POST",
          path: "/notifications",
          body: { message: "Running late" },
          when: { request: "1", field: "body.status", value: "delayed" },
        },
      ]),
    },
    {
      query: "Get the exchange rates from /rates. It often fails, so retry up to 3 times",
      wanted: { reads: ["/rates"], answer: { rows: column(1.09, 0.84) } },
      reference: send([{ path: "/rates" }], { maxRetries: 3 }),
    },
  ],

  code: [
    codeJob(
      "Write a Python function count_vowels(text) that counts the letters a, e, i, o and u in either case, with a couple of tests",
      "python",
      "def count_vowels(text):\n    return sum(letter in 'aeiou' for letter in text.lower())",
      {
        "count_vowels('Office')": 3,
        "count_vowels('rhythm')": 0,
        "count_vowels('')": 0,
        "count_vowels('AEIOU aeiou')": 10,
      },
    ),
    codeJob(
      "I need a Python function apply_discount(price, percent) that returns the price after the discount, rounded to 2 decimals. Test it too",
      "python",
      "def apply_discount(price, percent):\n    return round(price * (1 - percent / 100), 2)",
      { "apply_discount(80, 25)": 60, "apply_discount(19.99, 10)": 17.99, "apply_discount(5, 0)": 5 },
    ),
    codeJob(
      "Write and test remove_duplicates(items) in Python: it returns the list without repeats, keeping the original order",
      "python",
      "def remove_duplicates(items):\n    return list(dict.fromkeys(items))",
      {
        "remove_duplicates([3, 1, 3, 2, 1])": [3, 1, 2],
        "remove_duplicates(['b', 'a', 'b'])": ["b", "a"],
        "remove_duplicates([])": [],
      },
    ),
    codeJob(
      "Write a JavaScript function initials(fullName) that returns the first letter of each word in capitals, so Ada Lovelace gives AL, with tests",
      "javascript",
      "function initials(fullName) { return fullName.split(' ').map((word) => word[0].toUpperCase()).join(''); }",
      { "initials('Grace Hopper')": "GH", "initials('mary ann evans')": "MAE", "initials('Plato')": "P" },
    ),
  ],

  mixed: [
    {
      query:
        "Find the last names of our employees with the title IT Staff in the database and write them to it-staff.txt",
      wanted: {
        file: { path: "it-staff.txt", rows: column("King", "Callahan"), without: ["Peacock", "Mitchell"] },
      },
      reference: plan({
        found: select("SELECT LastName FROM Employee WHERE Title = 'IT Staff'"),
        save: write("it-staff.txt", "{{found}}"),
      }),
    },
    {
      query: "Total the amounts in expenses.csv by category and email the result to finance@example.com",
      wanted: {
        mail: {
          to: "finance@example.com",
          rows: [
            ["Travel", 1506.75],
            ["Meals", 154.05],
            ["Software", 458.99],
            ["Supplies", 171],
          ],
        },
      },
      reference: plan({
        totals: transform("expenses.csv", [aggregate("sum", "amount", "category")]),
        tell: mail("finance@example.com", "{{totals}}"),
      }),
    },
    {
      query: "Look up shipment 702 and save its tracking number to tracking.txt",
      wanted: { reads: ["/shipments/702"], file: { path: "tracking.txt", rows: [["PC90577"]] } },
      reference: plan({
        shipment: send([{ path: "/shipments/702" }]),
        save: write("tracking.txt", "{{shipment.0.body.tracking}}"),
      }),
    },
    {
      query:
        "Count the invoices billed to Canada, write the number to canada.txt and mail that file to sales@example.com",
      wanted: { file: { path: "canada.txt", rows: [[56]] }, mail: { to: "sales@example.com", rows: [[56]] } },
      reference: plan({
        count: select("SELECT count(*) FROM Invoice WHERE BillingCountry = 'Canada'"),
        save: write("canada.txt", "{{count.rows.0.0}}"),
        tell: {
          tool: "send_email",
          input: {
            to: "sales@example.com",
            subject: "Canada",
            text: "Attached.",
            attachments: ["{{save.path}}"],
          },
        },
      }),
    },
  ],
});
