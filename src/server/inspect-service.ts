import { ErrorReason } from "../../gen/natsbridge/v1/error_pb.js";
import type { InspectService } from "../../gen/natsbridge/v1/inspect_pb.js";
import type { Grant } from "../model/access.js";
import { asBridgeError } from "../protocol/error.js";
import type { Handlers } from "./adapter.js";
import type { Brokers } from "./brokers.js";

interface Finding {
  check: string;
  failure?: ErrorReason;
  message: string;
}

export function createInspectService(brokers: Brokers): Handlers<typeof InspectService> {
  return {
    async listStreams({ connection }, call) {
      call.access.requireAction("read");
      const lists = await Promise.all(brokers.all.map((broker) => broker.listStreams?.(connection, call) ?? []));
      return { streams: lists.flat().sort((a, b) => (a.name < b.name ? -1 : 1)) };
    },

    async diagnose(_request, call) {
      const findings: Finding[] = [{ check: "credentials", message: describeGrant(call.access.grant) }];
      for (const { name, broker } of brokers.configured) {
        const finding = await run(name, () => broker.probe());
        findings.push(finding);
        if (finding.failure) continue;
        for (const [check, probe] of Object.entries(broker.checks ?? {}))
          findings.push(await run(check, () => probe(call)));
      }
      return { findings };
    },
  };
}

async function run(check: string, probe: () => Promise<string>): Promise<Finding> {
  try {
    return { check, message: await probe() };
  } catch (cause) {
    const { reason, message } = asBridgeError(cause);
    return { check, failure: ErrorReason[reason], message };
  }
}

function describeGrant({ principal, actions, subjects }: Grant): string {
  if (principal === "anyone") return "This bridge asks for none.";
  return `Accepted: may ${actions.join(" and ")} ${subjects?.join(", ") ?? "any subject"}.`;
}
