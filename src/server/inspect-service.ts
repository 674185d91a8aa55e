import { ErrorReason } from "../../gen/natsbridge/v1/error_pb.js";
import type { InspectService } from "../../gen/natsbridge/v1/inspect_pb.js";
import type { Grant } from "../model/access.js";
import { asBridgeError } from "../protocol/error.js";
import { intersectAll } from "../subjects/filter.js";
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
      const allowed = call.access.grant.subjects;
      const views = await brokers.nats.listStreams(connection, call);
      const streams = views
        .map((view) => ({
          name: view.name,
          subjects: allowed ? intersectAll(view.subjects, allowed) : view.subjects,
          retention: view.retention,
          firstSequence: BigInt(view.first),
          lastSequence: BigInt(view.last),
          messages: BigInt(view.messages),
          bytes: BigInt(view.bytes),
        }))
        .filter(({ subjects }) => !allowed || allowed.includes(">") || subjects.length > 0);
      return { streams: streams.sort((a, b) => (a.name < b.name ? -1 : 1)) };
    },

    async diagnose(_request, call) {
      const findings: Finding[] = [{ check: "credentials", message: describeGrant(call.access.grant) }];
      for (const { name, probe } of brokers.probes) {
        const finding = await run(name, probe);
        findings.push(finding);
        if (name === "nats" && !finding.failure)
          findings.push(await run("jetstream", () => brokers.nats.probeJetStream(call)));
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
