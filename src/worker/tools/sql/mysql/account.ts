import { type Account, type Ask, describePowers } from "../server/account.js";

const READING = [
  "USAGE",
  "SELECT",
  "SHOW VIEW",
  "SHOW DATABASES",
  "SHOW_ROUTINE",
  "SHOW CREATE ROUTINE",
  "CREATE TEMPORARY TABLES",
];
const NAME = "`(?:[^`]|``)*`";
const COLUMNS = new RegExp(` \\((?:${NAME}|[^)\`])*\\)`, "g");
/** A role's grant has no ON. What follows TO is left out, since it may hold the hash of the password. */
const GRANT = new RegExp(`^GRANT ([A-Z_\\d, ]+?) ON ((?:${NAME}|[^\`])+?) TO `);

export async function readAccount(ask: Ask): Promise<Account> {
  const [[version = ""] = []] = await ask("SELECT version()");
  const [[, cipher] = []] = await ask("SHOW SESSION STATUS LIKE 'Ssl_cipher'");
  const isMariadb = version.includes("MariaDB");
  // Names are read as backquoted, whatever the server's settings.
  await ask("SET SESSION sql_mode = '', sql_quote_show_create = 1");
  const grants = await ask("SHOW GRANTS");
  // Only the roles that are active show their grants, and the account may activate any of its own.
  for (const role of isMariadb ? await rolesOf(ask) : ["ALL"]) {
    await ask(`SET ROLE ${role}`).then(
      async () => grants.push(...(await ask("SHOW GRANTS"))),
      // The role is held through another, which shows it, or the server is too old to have roles.
      () => {},
    );
  }
  return {
    server: `${isMariadb ? "MariaDB" : "MySQL"} ${version.split("-")[0]}`,
    isEncrypted: Boolean(cipher),
    powers: describePowers(grants.flatMap(([grant = ""]) => powersIn(grant))),
  };
}

async function rolesOf(ask: Ask): Promise<string[]> {
  const rows = await ask("SELECT role_name FROM information_schema.applicable_roles");
  return rows.map(([name = ""]) => `\`${name.replaceAll("`", "``")}\``);
}

function powersIn(grant: string): [string, string][] {
  const [, privileges, target] = GRANT.exec(grant.replace(COLUMNS, "")) ?? [];
  if (!privileges || !target) return [];
  const beyond = privileges.split(/, ?/).filter((privilege) => !READING.includes(privilege));
  if (grant.includes(" WITH GRANT OPTION")) beyond.push("GRANT OPTION");
  return beyond.length === 0 ? [] : [[`has ${beyond.join(", ")} on`, target.replaceAll("`", "")]];
}
