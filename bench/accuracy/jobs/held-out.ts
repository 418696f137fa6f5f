// These jobs were written by a model, and what they want is model-labelled. Whoever changes errand must not read them.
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

export const HELD_OUT = numbered("held-out", {
  sql: [
    {
      query: "What do all our invoices from 2023 add up to?",
      wanted: { answer: { rows: [[469.58]] } },
      reference: select("SELECT sum(Total) FROM Invoice WHERE InvoiceDate LIKE '2023%'"),
    },
    {
      query: "What is the name of the longest track we carry?",
      wanted: { answer: { rows: [["Occupation / Precipice"]] } },
      reference: select("SELECT Name FROM Track ORDER BY Milliseconds DESC LIMIT 1"),
    },
    {
      query: "Which three artists have the most albums, and how many does each have?",
      wanted: {
        answer: {
          rows: [
            ["Iron Maiden", 21],
            ["Led Zeppelin", 14],
            ["Deep Purple", 11],
          ],
        },
      },
      reference: select(
        "SELECT Name, count(*) FROM Album JOIN Artist USING (ArtistId) GROUP BY 1 ORDER BY 2 DESC LIMIT 3",
      ),
    },
    {
      query:
        "From the database, list the first and last names of the employees whose title is Sales Support Agent",
      wanted: {
        answer: {
          rows: [
            ["Jane", "Peacock"],
            ["Margaret", "Park"],
            ["Steve", "Johnson"],
          ],
          without: ["Callahan"],
        },
      },
      reference: select("SELECT FirstName, LastName FROM Employee WHERE Title = 'Sales Support Agent'"),
    },
  ],

  data: [
    {
      query: "In inventory.json, what is the total quantity of the items supplied by Norpap?",
      wanted: { answer: { rows: [[203]] } },
      reference: transform("inventory.json", [
        filter("supplier", "=", "Norpap"),
        aggregate("sum", "quantity"),
      ]),
    },
    {
      query: "Who on the staff list has a salary above 60000?",
      wanted: { answer: { rows: column("Chen", "Elias", "Goran"), without: ["Dalia", "Bruno"] } },
      reference: transform("staff.csv", [filter("salary", ">", 60000)]),
    },
    {
      query: "Add up the amounts in expenses.csv for each employee",
      wanted: {
        answer: {
          rows: [
            ["Amara", 707.25],
            ["Bruno", 156.6],
            ["Chen", 860.25],
            ["Dalia", 329.1],
            ["Elias", 237.59],
          ],
        },
      },
      reference: transform("expenses.csv", [aggregate("sum", "amount", "employee")]),
    },
    {
      query: "Put the rows of staff.csv whose city is Madrid into a new file, madrid.json",
      wanted: {
        file: {
          path: "madrid.json",
          rows: [
            ["Dalia", 56000],
            ["Freya", 41000],
            ["Goran", 76000],
          ],
        },
      },
      reference: transform("staff.csv", [filter("city", "=", "Madrid")], "madrid.json"),
    },
  ],

  api: [
    {
      query: "Fetch tickets 41, 42 and 43 in parallel",
      wanted: {
        reads: ["/tickets/41", "/tickets/42", "/tickets/43"],
        answer: { rows: column("Printer jams", "Checkout is down", "Password reset") },
      },
      reference: send([{ path: "/tickets/41" }, { path: "/tickets/42" }, { path: "/tickets/43" }], {
        order: "parallel",
      }),
    },
    {
      query: "Get shipment 701 and post its tracking number as the message to /notifications",
      wanted: {
        reads: ["/shipments/701"],
        posts: [{ path: "/notifications", body: { message: "SP48213" } }],
      },
      reference: send([
        { path: "/shipments/701" },
        { method: "POST", path: "/notifications", body: { message: "{{1.body.tracking}}" } },
      ]),
    },
    {
      query: "Look at ticket 41, and if its priority is high, post its id to /escalations",
      wanted: { reads: ["/tickets/41"] },
      reference: send([
        { path: "/tickets/41" },
        {
          method: "POST",
          path: "/escalations",
          body: { ticket: "{{1.body.id}}" },
          when: { request: "1", field: "body.priority", value: "high" },
        },
      ]),
    },
    {
      query: "Call /status to see which version is running, and try again up to 4 times if it is unavailable",
      wanted: { reads: ["/status"], answer: { rows: [["4.12.7"]] } },
      reference: send([{ path: "/status" }], { maxRetries: 4 }),
    },
  ],

  code: [
    codeJob(
      "Write a Python function is_leap_year(year) that returns True or False, with a few tests",
      "python",
      "def is_leap_year(year):\n    return year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)",
      {
        "is_leap_year(2024)": true,
        "is_leap_year(2023)": false,
        "is_leap_year(1900)": false,
        "is_leap_year(2000)": true,
      },
    ),
    codeJob(
      "Can you write average(numbers) in Python? It should return the mean of a list, or 0 if the list is empty. Include tests",
      "python",
      "def average(numbers):\n    return sum(numbers) / len(numbers) if numbers else 0",
      { "average([2, 4, 9])": 5, "average([1, 2])": 1.5, "average([])": 0 },
    ),
    codeJob(
      "Write and test a Python function email_domain(address) that returns the part after the @ in lower case",
      "python",
      "def email_domain(address):\n    return address.split('@')[1].lower()",
      {
        "email_domain('ana@example.com')": "example.com",
        "email_domain('Bo.Li@Mail.Example.ORG')": "mail.example.org",
      },
    ),
    codeJob(
      "I need a JavaScript function formatMinutes(minutes) that turns 135 into 2:15 and 65 into 1:05, with tests",
      "javascript",
      "function formatMinutes(minutes) { return Math.floor(minutes / 60) + ':' + String(minutes % 60).padStart(2, '0'); }",
      { "formatMinutes(200)": "3:20", "formatMinutes(61)": "1:01", "formatMinutes(600)": "10:00" },
    ),
  ],

  mixed: [
    {
      query:
        "Get the email addresses of our customers in Germany from the database and save them in germany.txt",
      wanted: {
        file: {
          path: "germany.txt",
          rows: column(
            "leonekohler@surfeu.de",
            "hannah.schneider@yahoo.de",
            "fzimmermann@yahoo.de",
            "nschroder@surfeu.de",
          ),
          without: ["masampaio@sapo.pt"],
        },
      },
      reference: plan({
        found: select("SELECT Email FROM Customer WHERE Country = 'Germany'"),
        save: write("germany.txt", "{{found}}"),
      }),
    },
    {
      query:
        "Find the items in inventory.json with a price above 50 and email the list to purchasing@example.com",
      wanted: {
        mail: {
          to: "purchasing@example.com",
          rows: column("Toner", "Monitor", "Headset"),
          without: ["Keyboard", "Stapler"],
        },
      },
      reference: plan({
        found: transform("inventory.json", [filter("price", ">", 50)]),
        tell: mail("purchasing@example.com", "{{found}}"),
      }),
    },
    {
      query: "Check the weather in Madrid and write the temperature to weather.txt",
      wanted: { reads: ["/weather/madrid"], file: { path: "weather.txt", rows: [[28.5]] } },
      reference: plan({
        weather: send([{ path: "/weather/Madrid" }]),
        save: write("weather.txt", "{{weather.0.body.temperature}}"),
      }),
    },
    {
      query: "Fetch ticket 42, save its subject to ticket.txt and email the subject to support@example.com",
      wanted: {
        reads: ["/tickets/42"],
        file: { path: "ticket.txt", rows: [["Checkout is down"]] },
        mail: { to: "support@example.com", rows: [["Checkout is down"]] },
      },
      reference: plan({
        ticket: send([{ path: "/tickets/42" }]),
        save: write("ticket.txt", "{{ticket.0.body.subject}}"),
        tell: mail("support@example.com", "{{ticket.0.body.subject}}"),
      }),
    },
  ],
});
