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
    {
      query: "Take staff.csv, drop everyone outside Porto, sum the salaries and divide the sum by 1000",
      wanted: { answer: { rows: [[149]] } },
      reference: transform("staff.csv", [
        filter("city", "=", "Porto"),
        { operation: "sql", sql: "SELECT sum(salary) / 1000 FROM staff", as: "staff" },
      ]),
    },
    {
      query: "Filter the inventory to the supplier Norpap and count the items",
      wanted: { answer: { rows: [[3]] } },
      reference: transform("inventory.json", [filter("supplier", "=", "Norpap"), aggregate("count", "*")]),
    },
    {
      query: "Keep the Meals in expenses.csv, average their amounts, and scale the result down by 10",
      wanted: { answer: { rows: [[5.135]] } },
      reference: transform("expenses.csv", [
        filter("category", "=", "Meals"),
        { operation: "sql", sql: "SELECT avg(amount) / 10 FROM expenses", as: "expenses" },
      ]),
    },
    {
      query: "Sort the staff by salary, highest first, and export the top two to best-paid.json",
      wanted: { file: { path: "best-paid.json", rows: column("Goran", "Chen") } },
      reference: transform("staff.csv", [filter("salary", ">", 70_000)], "best-paid.json"),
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
    {
      query: "Read /status, then fetch /tickets/42 and escalate it, with up to 4 retries for each request",
      wanted: { reads: ["/status", "/tickets/42"], posts: [{ path: "/escalations", body: { ticket: 42 } }] },
      reference: send(
        [
          { path: "/status" },
          { path: "/tickets/42" },
          { method: "POST", path: "/escalations", body: { ticket: 42 } },
        ],
        { maxRetries: 4 },
      ),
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
    codeJob(
      "Write a Python function is_palindrome(text) that ignores case, spaces and punctuation, with tests",
      "python",
      "def is_palindrome(text):\n    kept = [c for c in text.lower() if c.isalnum()]\n    return kept == kept[::-1]",
      { "is_palindrome('No lemon, no melon')": true, "is_palindrome('office')": false },
    ),
    codeJob(
      "Write a JavaScript function slugify(title) that lowercases a title and joins its words with hyphens, dropping punctuation. Add tests",
      "javascript",
      "function slugify(title) { return title.toLowerCase().match(/[a-z0-9]+/g).join('-'); }",
      { "slugify('Hello, World!')": "hello-world", "slugify('Top 10 Tips')": "top-10-tips" },
    ),
    codeJob(
      "Python: compound(principal, rate, years) gives the balance after yearly compounding, where rate is like 0.05, rounded to cents. Include tests",
      "python",
      "def compound(principal, rate, years):\n    return round(principal * (1 + rate) ** years, 2)",
      { "compound(200, 0.1, 2)": 242, "compound(1500, 0.03, 7)": 1844.81 },
    ),
    codeJob(
      "Write a Python function word_counts(text) that returns a dict of how often each lowercased word occurs, and test it",
      "python",
      "def word_counts(text):\n    words = text.lower().split()\n    return {word: words.count(word) for word in words}",
      { "word_counts('a B b')": { a: 1, b: 2 }, "word_counts('')": {} },
    ),
    codeJob(
      "Write a JavaScript function chunk(items, size) that splits an array into arrays of that size, and test it",
      "javascript",
      "function chunk(items, size) { return items.length ? [items.slice(0, size), ...chunk(items.slice(size), size)] : []; }",
      { "chunk([1, 2, 3, 4, 5], 2)": [[1, 2], [3, 4], [5]], "chunk([], 3)": [] },
    ),
    codeJob(
      "Write a Python function safe_divide(a, b) that returns None when b is zero and raises TypeError for text, with three tests",
      "python",
      "def safe_divide(a, b):\n    return None if b == 0 else a / b",
      { "safe_divide(9, 2)": 4.5, "safe_divide(1, 0)": null },
    ),
    codeJob(
      "Create a Python function digit_sum(n) that adds up the digits of a whole number, negative or not, and check it with tests",
      "python",
      "def digit_sum(n):\n    return sum(map(int, str(abs(n))))",
      { "digit_sum(90817)": 25, "digit_sum(-46)": 10 },
    ),
    codeJob(
      "In JavaScript, write formatDuration(seconds), which turns 75 into 1:15 and 5 into 0:05, with tests",
      "javascript",
      "function formatDuration(seconds) { return Math.floor(seconds / 60) + ':' + String(seconds % 60).padStart(2, '0'); }",
      { "formatDuration(600)": "10:00", "formatDuration(129)": "2:09" },
    ),
    codeJob(
      "Write a Python function caesar(text, shift) that shifts letters along the alphabet and leaves the rest, with tests",
      "python",
      "def caesar(text, shift):\n    move = lambda c, a: chr((ord(c) - ord(a) + shift) % 26 + ord(a))\n    return ''.join(move(c, 'a') if c.islower() else move(c, 'A') if c.isupper() else c for c in text)",
      { "caesar('Zoo 1', 2)": "Bqq 1" },
    ),
    codeJob(
      "Write a Python function days_between(first, second) for two ISO dates, never negative, and test it",
      "python",
      "from datetime import date\ndef days_between(first, second):\n    return abs((date.fromisoformat(first) - date.fromisoformat(second)).days)",
      { "days_between('2024-03-01', '2024-02-01')": 29 },
    ),
    codeJob(
      "Write a JavaScript function bmi(kilograms, metres) rounded to one decimal, with three tests",
      "javascript",
      "function bmi(kilograms, metres) { return Math.round((kilograms / metres ** 2) * 10) / 10; }",
      { "bmi(81, 1.8)": 25, "bmi(58, 1.63)": 21.8 },
    ),
    codeJob(
      "Give me a Python function longest_word(sentence) that returns the first of the longest words, plus tests",
      "python",
      "def longest_word(sentence):\n    return max(sentence.split(), key=len, default='')",
      { "longest_word('we pack small boxes')": "small" },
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
    {
      query: "Email sales@example.com the number of Blues tracks that we have",
      wanted: { mail: { to: "sales@example.com", rows: [[81]] } },
      reference: plan({
        count: select("SELECT count(*) FROM Track JOIN Genre USING (GenreId) WHERE Genre.Name = 'Blues'"),
        tell: mail("sales@example.com", "{{count}}"),
      }),
    },
    {
      query: "Write the last names of our customers in India to india.txt",
      wanted: { file: { path: "india.txt", rows: column("Pareek", "Srivastava"), without: ["Tremblay"] } },
      reference: plan({
        found: select("SELECT LastName FROM Customer WHERE Country = 'India'"),
        save: write("india.txt", "{{found}}"),
      }),
    },
    {
      query: "Get the names of the three longest tracks from the database and save them as longest.csv",
      wanted: {
        file: {
          path: "longest.csv",
          rows: column("Occupation / Precipice", "Through a Looking Glass", "Greetings from Earth"),
        },
      },
      reference: plan({
        found: select("SELECT Name FROM Track ORDER BY Milliseconds DESC LIMIT 3"),
        save: transform("{{found}}", [], "longest.csv"),
      }),
    },
    {
      query: "How many invoices were billed to France? Post the number to /notifications as the message",
      wanted: { posts: [{ path: "/notifications", body: { message: 35 } }] },
      reference: plan({
        count: select("SELECT count(*) FROM Invoice WHERE BillingCountry = 'France'"),
        tell: send([{ method: "POST", path: "/notifications", body: { message: "{{count.rows.0.0}}" } }]),
      }),
    },
    {
      query: "Fetch ticket 42 and email its subject to support@example.com",
      wanted: { reads: ["/tickets/42"], mail: { to: "support@example.com", rows: [["Checkout is down"]] } },
      reference: plan({
        ticket: send([{ path: "/tickets/42" }]),
        tell: mail("support@example.com", "{{ticket.0.body.subject}}"),
      }),
    },
    {
      query:
        "Pull the invoices billed to Germany, sum them per city, put that in a short summary and send it to finance@example.com",
      wanted: {
        mail: {
          to: "finance@example.com",
          rows: [
            ["Berlin", 75.24],
            ["Frankfurt", 43.62],
            ["Stuttgart", 37.62],
          ],
        },
      },
      reference: plan({
        totals: select(
          "SELECT BillingCity, sum(Total) FROM Invoice WHERE BillingCountry = 'Germany' GROUP BY 1",
        ),
        tell: mail("finance@example.com", "{{totals}}"),
      }),
    },
    {
      query:
        "List the items that Voltline supplies in inventory.json, write them to voltline.md, and send that file to buyer@example.com",
      wanted: {
        file: { path: "voltline.md", rows: column("Monitor", "Keyboard", "Headset"), without: ["Toner"] },
        mail: { to: "buyer@example.com", rows: column("Monitor", "Keyboard", "Headset") },
      },
      reference: plan({
        found: transform("inventory.json", [filter("supplier", "=", "Voltline")]),
        save: write("voltline.md", "{{found}}"),
        tell: mail("buyer@example.com", "{{found}}"),
      }),
    },
    {
      query: "Work out the highest salary in staff.csv, then store it in top-salary.txt",
      wanted: { file: { path: "top-salary.txt", rows: [[76_000]], without: [71_000] } },
      reference: plan({
        found: transform("staff.csv", [aggregate("max", "salary")]),
        save: write("top-salary.txt", "{{found}}"),
      }),
    },
    {
      query: "Send the current weather in Madrid to travel@example.com",
      wanted: { reads: ["/weather/madrid"], mail: { to: "travel@example.com", rows: [[28.5]] } },
      reference: plan({
        weather: send([{ path: "/weather/madrid" }]),
        tell: mail("travel@example.com", "{{weather.0.body}}"),
      }),
    },
    {
      query: "Email office@example.com that the Rock tracks go on sale on Monday",
      wanted: { mail: { to: "office@example.com", rows: [["Monday"]] } },
      reference: mail("office@example.com", "The Rock tracks go on sale on Monday."),
    },
  ],
});
