import type { MessageInitShape } from "@bufbuild/protobuf";
import { ErrorReason } from "../../gen/natsbridge/v1/error_pb.js";
import type { FindingSchema, InspectService } from "../../gen/natsbridge/v1/inspect_pb.js";
import { VERSION } from "../../gen/version.js";
import type { Grant } from "../model/access.js";
import type { Report } from "../model/broker.js";
import { asBridgeError } from "../protocol/error.js";
import type { Handlers } from "./adapter.js";
import type { Brokers } from "./brokers.js";

type Finding = MessageInitShape<typeof FindingSchema>;

export function createInspectService(brokers: Brokers): Handlers<typeof InspectService> {
  return {
    getVersion: async () => ({ version: VERSION }),

    async listStreams({ connection }, call) {
      call.access.requireAction("read");
      const lists = await Promise.all(brokers.all.map((broker) => broker.listStreams?.(connection, call) ?? []));
      return { streams: lists.flat().sort((a, b) => (a.name < b.name ? -1 : 1)) };
    },

    async findChannels(request, call) {
      const finder = brokers.all.find((broker) => broker.findChannels);
      return (await finder?.findChannels?.(request, call)) ?? {};
    },

    async diagnose({ source }, call) {
      const findings: Finding[] = [{ check: "credentials", message: describeGrant(call.access.grant) }];
      const report: Report = async (check, run) => {
        try {
          findings.push({ check, message: await run() });
          return true;
        } catch (cause) {
          const { reason, message } = asBridgeError(cause);
          findings.push({ check, failure: ErrorReason[reason], message });
          return false;
        }
      };
      if (source) await brokers.kindOf(source).examine(source, call, report);
      for (const { name, broker } of source ? [] : brokers.configured) {
        if (!(await report(name, () => broker.probe()))) continue;
        for (const [check, probe] of Object.entries(broker.checks ?? {})) await report(check, () => probe(call));
      }
      return { findings };
    },
  };
}

function describeGrant({ principal, actions, subjects }: Grant): string {
  if (principal === "anyone") return "This bridge asks for none.";
  return `Accepted: may ${actions.join(" and ")} ${subjects?.join(", ") ?? "any subject"}.`;
}
