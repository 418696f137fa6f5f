// Writes old.csv and new.csv into the working directory.
import { existsSync } from "node:fs";
import { writeTickets } from "./tickets.js";

if (existsSync("old.csv") || existsSync("new.csv")) {
  console.error("old.csv or new.csv is here already. Move it, or run this in another folder.");
  process.exit(1);
}
writeTickets(".");
