import { flagName, parsedBy, parsePort } from "../parsing/flag.js";
import { invalidOption, quote } from "../protocol/error.js";
import { parseSettings, SERVE_FLAGS, type Settings } from "../server/settings.js";

/** What its cursors give as their replica, and its certificate as its name. Checkpoints store it. */
export const SIDECAR = "sidecar";
export const PREFIX = "spark.nats.sidecar.";

/** The flags of `serve` that a job may set. The rest would open the sidecar to others, or hold secrets. */
const TUNABLE = [...Object.keys(SERVE_FLAGS["Limits:"]), "allowReserved", "logLevel"];
/** Where the driver's sidecar listens for executors. It is no flag. */
const PORT = "port";

const spelling = (name: string): string => flagName(name).slice(2);

/** `given` has the job's Spark settings, without their prefix. The environment has no say. */
export function sidecarSettings(
  token: string,
  given: Record<string, string>,
): { settings: Settings; doorPort: number } {
  const known = [...TUNABLE.map(spelling), PORT];
  const values = new Map(Object.entries(given).map(([name, value]) => [spelling(name), value]));
  const unknown = [...values.keys()].find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw invalidOption(
      `There is no setting ${quote(PREFIX + unknown)}. After ${PREFIX} may come ${known.join(", ")}.`,
    );
  // Once its parent is gone, nobody waits for its calls.
  if (!values.has("grace")) values.set("grace", "4s");
  const flags = parseSettings(
    (name) => PREFIX + spelling(name),
    (name) => values.get(spelling(name)),
  );
  const listen = { ...flags.listen, port: 0 };
  const settings = { ...flags, listen, advertise: SIDECAR, tokenFile: () => token, allowTarget: ["*"] };
  const doorPort = parsedBy(PREFIX + PORT, parsePort)(values.get(PORT) ?? "0");
  return { settings, doorPort };
}
