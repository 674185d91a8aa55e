import { connect as connect091 } from "amqplib";
import { afterAll, beforeAll, beforeEach } from "vitest";
import { BridgeProcess } from "../../../scripts/rig/bridge.js";
import { RabbitMq } from "../../../scripts/rig/rabbitmq.js";
import { connect } from "../../../src/client/index.js";
import { createCertificates } from "../../support/certificates.js";
import { numbered, numbersIn } from "../../support/main-job.js";

const USERS = {
  guest: { password: "guest", rights: [".*", ".*", ".*"] },
  etl: { password: "pässword", rights: [".*", ".*", ".*"], vhost: "prod" },
  client: { password: "unused", rights: [".*", ".*", ".*"] },
  plain: { password: "plain", rights: ["", ".*", ".*"] },
  reader: { password: "reader", rights: ["", "", ".*"] },
  idle: { password: "idle", rights: ["", "", ""] },
};
const DEFINITIONS = {
  vhosts: [{ name: "/" }, { name: "prod" }],
  users: Object.entries(USERS).map(([name, { password }]) => ({ name, password, tags: "" })),
  permissions: Object.entries(USERS).map(
    ([
      user,
      {
        rights: [configure, write, read],
        vhost = "/",
      },
    ]) => ({ user, vhost, configure, write, read }),
  ),
};

/** RabbitMQ and a bridge to it, for the enclosing suite. */
export function useRabbitMq(version) {
  const certificates = createCertificates();
  const { ca, server } = certificates;
  const system = { warnings: [] };
  const login = (user) => ({ credentials: { user, password: USERS[user].password } });
  const publish = (address, count, options) =>
    system.sdk.publish(numbered("k", 1, count), { address, codec: "string", ...options });
  const take = (address, limit, options) =>
    numbersIn(system.sdk.subscribe({ address, limit, codec: "string", ...options }));
  /** Runs one request over AMQP 0-9-1, as the broker's own clients would. */
  const natively = async (request) => {
    const connection = await connect091(`amqp://127.0.0.1:${system.rabbit.port}`);
    const channel = await connection.createChannel();
    channel.on("error", () => undefined);
    return request(channel).finally(() => connection.close());
  };
  const waiting = async (queue) => (await natively((channel) => channel.checkQueue(queue))).messageCount;

  beforeAll(async () => {
    const tls = { ca: ca.certFile, cert: server.certFile, key: server.keyFile };
    system.rabbit = await RabbitMq.start({ version, definitions: DEFINITIONS, tls });
    system.url = `amqp://guest:guest@127.0.0.1:${system.rabbit.port}`;
    system.bridge = await BridgeProcess.start([
      "--amqp",
      system.url,
      "--allow-target",
      "127.0.0.1:*",
      "--queue-size",
      "8MiB",
    ]);
    system.sdk = connect(system.bridge.address, { onWarning: (text) => system.warnings.push(text) });
  });
  beforeEach(() => void system.warnings.splice(0));
  afterAll(() => {
    system.sdk?.close();
    return Promise.all([system.bridge?.child.kill(), system.rabbit?.child.kill()]);
  });
  return { version, system, certificates, login, publish, take, natively, waiting };
}
