import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { Address } from "../parsing/address.js";
import type { Metrics } from "./metrics.js";
import type { Readiness } from "./readiness.js";

interface Page {
  status: number;
  body: string;
  type?: string;
}

/** Serves /healthz, /readyz and /metrics. They need no credentials, and reveal no subject or name. */
export async function startHttp(address: Address, readiness: Readiness, metrics: Metrics): Promise<Server> {
  const page = async (path: string): Promise<Page> => {
    if (path === "/healthz") return { status: 200, body: "ok\n" };
    if (path === "/readyz") return { status: readiness.problem ? 503 : 200, body: `${readiness.problem ?? "ok"}\n` };
    if (path === "/metrics")
      return { status: 200, body: await metrics.registry.metrics(), type: metrics.registry.contentType };
    return { status: 404, body: "Not found. Try /healthz, /readyz or /metrics.\n" };
  };
  const server = createServer({ requestTimeout: 10_000, headersTimeout: 5000 }, (request, response) => {
    page((request.url ?? "").split("?")[0]).then(
      ({ status, body, type = "text/plain; charset=utf-8" }) =>
        response.writeHead(status, { "content-type": type }).end(body),
      () => response.writeHead(500).end(),
    );
  });
  server.maxConnections = 256;
  await once(server.listen(address.port, address.host), "listening");
  return server;
}
