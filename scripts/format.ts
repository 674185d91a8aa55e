import { formatAll } from "./checks.js";

await formatAll();
