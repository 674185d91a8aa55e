import { expect, test } from "vitest";
import { runModel } from "../../scripts/soak/model/model.js";
import { SERVERS } from "../support/system.js";

test.each(SERVERS)(
  "on nats-server %s, whatever happens, delivered and counted make what was stored",
  async (version) => {
    const { episodes, messages } = await runModel(Number(process.env.SEED ?? 1), (done) => done < 4, version);
    expect([episodes, messages > 1000]).toEqual([4, true]);
  },
);
