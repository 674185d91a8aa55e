// What each folder of src/ and gen/ may import. Every other import is refused, whether it is static, dynamic or only of types.

const libraries = (...names) => names.map((name) => `node_modules/${name}/`);

/** All generated code but the brokers' own protos. */
const GEN = "gen/(natsbridge/|[^/]+$)";
const PURE = ["src/protocol/", "src/parsing/", "src/codec/", "src/subjects/"];
const BROKER_LIST = "src/brokers/index.ts";

/** Each folder below may also import itself, Node's own modules and these. */
const EVERYWHERE = [GEN, ...libraries("@bufbuild/protobuf")];

/** Keys and values are regular expressions for the start of a path, and $1 is the name that a key's group matched. */
const MAY_IMPORT = {
  "gen/[^/]+$": [],
  "gen/([^/]+)/": [],
  "src/protocol/": libraries("@grpc/grpc-js"),
  "src/parsing/": ["src/protocol/"],
  "src/codec/": ["src/protocol/", "src/parsing/"],
  "src/subjects/": ["src/protocol/", "src/parsing/", ...libraries("re2js")],
  "src/options/": ["src/protocol/", "src/parsing/", "src/codec/"],
  "src/model/": [...PURE, ...libraries("pino")],
  "src/connection/": [...PURE, ...libraries("pino")],
  "src/log/": [...PURE, "src/model/"],
  "src/queue/": [...PURE, "src/model/", ...libraries("pino")],
  "src/embedded/": [...PURE, ...libraries("pino")],
  "src/client/": [...PURE, "src/options/", ...libraries("@grpc/grpc-js")],
  "src/server/": [
    ...[...PURE, "src/model/", "src/connection/", "src/log/", "src/queue/", BROKER_LIST],
    ...libraries("@grpc/grpc-js", "@grpc/reflection", "grpc-health-check", "pino", "prom-client"),
  ],
  "src/cli/": [
    ...[...PURE, "src/options/", "src/client/", "src/server/", "src/embedded/", BROKER_LIST],
    ...libraries("adm-zip", "commander", "pino"),
  ],
  "src/sidecar/": [...PURE, "src/server/", "src/cli/", ...libraries("@grpc/grpc-js", "node-forge")],

  [BROKER_LIST]: [...PURE, "src/model/", "src/brokers/[^/]+/index.ts"],
  // This line holds for every broker, and a broker's own line adds to it.
  "src/brokers/([^/]+)/": [...PURE, "src/model/", "src/connection/", "gen/$1/", ...libraries("pino")],
  "src/brokers/amqp/": libraries("rhea", "amqplib"),
  "src/brokers/cassandra/": libraries("cassandra-driver"),
  "src/brokers/nats/": libraries("nats"),
  "src/brokers/stan/": ["src/brokers/nats/", ...libraries("nats")],
};

/** Every command imports these files, so they leave the rest of a broker, and its library, to its `load`. */
const LOADED_AT_START = "^src/brokers/[^/]+/(index|flags).ts";

export default {
  allowedSeverity: "error",
  allowed: [
    ...Object.entries(MAY_IMPORT).flatMap(([folder, others]) => {
      const from = { path: `^${folder}` };
      const itself = folder.replace("([^/]+)", () => "$1");
      return [
        { from, to: { path: [itself, ...EVERYWHERE, ...others].map((path) => `^${path}`) } },
        { from, to: { dependencyTypes: ["core"] } },
      ];
    }),
    // Scripts, tests, the benchmark and the examples may import anything.
    { from: { pathNot: "^(src|gen)/" }, to: {} },
  ],
  forbidden: [
    { name: "no-cycle", severity: "error", from: {}, to: { circular: true } },
    {
      name: "no-library-before-load",
      severity: "error",
      from: { path: LOADED_AT_START },
      to: { path: "^node_modules/" },
    },
    {
      name: "no-broker-code-before-load",
      severity: "error",
      // The index of NATS imports its broker's type, which this parser cannot tell from an import of code.
      from: { path: LOADED_AT_START, pathNot: "^src/brokers/nats/index.ts" },
      to: { path: "^src/brokers/", pathNot: LOADED_AT_START, dynamic: false },
    },
  ],
  options: {
    // TypeScript 7 has no compiler API for this tool to parse with. With swc, it can miss a type written as import("…").T.
    parser: "swc",
    doNotFollow: { path: "^(node_modules|dist|test/fixtures)/" },
    // A library's path must start with node_modules/ even where that folder is a link.
    preserveSymlinks: true,
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "require", "node", "default"] },
    skipAnalysisNotInRules: true,
  },
};
