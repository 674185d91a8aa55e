import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createFileRegistry, fromBinary, getOption } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { expect, test } from "vitest";
import { since } from "../../gen/natsbridge/v1/broker_pb.js";
import { VERSION } from "../../gen/version.js";
import { ROOT } from "../../scripts/rig/tools.js";
import { SERVICES } from "../../src/server/core.js";

const FOLDER = join(ROOT, "test/fixtures/contract");
/** As the clients number them. */
const VERSIONS = { "9e3fe06.binpb": "0.0.0", "040e4c9.binpb": "0.1.0" };

/** Without one of these, an older bridge does what its own clients knew it to do. */
const HINTS = [
  "AdvanceRequest.skip_unmatched",
  "AdvanceRequest.want_manifest",
  "Codec.value_fields",
  "CommitRequest.source",
  "Cursor.manifest",
  "Decoding.keep_empty",
  "Decoding.keep_markers",
  "DescribeRequest.want_warnings",
  "Header.raw_name",
  "Header.raw_value",
  "HoldRequest.want_more",
  "OutgoingMessage.inherited",
  "OutgoingMessage.key",
  "OutgoingMessage.operation",
  "Position.or_latest",
  "SeekRequest.snapshot",
  "SeekRequest.want_estimate",
  "SeekRequest.want_latest",
  "StreamSetup.fallback_for",
  "SubscribeRequest.wait_for_start",
  "SubscribeRequest.paced",
  "SubscribeRequest.want_manifest",
  // These two come only with Sink.bucket.
];

const messages = new Set(SERVICES.flatMap(({ methods }) => methods.map(({ input }) => input)));
for (const { fields } of messages) for (const { message } of fields) if (message) messages.add(message);
const fields = [...messages]
  .filter(({ typeName }) => typeName.startsWith("natsbridge."))
  .flatMap((type) => type.fields);
const nameOf = ({ parent, name }) => `${parent.name}.${name}`;
const isNewer = (version, other) => version.localeCompare(other, "en", { numeric: true }) > 0;

test.each(readdirSync(FOLDER))(
  "a request field is marked as newer than %s exactly if that release would drop it",
  (file) => {
    const released = createFileRegistry(fromBinary(FileDescriptorSetSchema, readFileSync(join(FOLDER, file))));
    // A message that the release lacks is in a call that it lacks, or in a field that is judged here.
    const judged = fields.filter(
      (field) => released.getMessage(field.parent.typeName) && !HINTS.includes(nameOf(field)),
    );
    const dropped = judged.filter(({ parent, localName }) => !released.getMessage(parent.typeName).field[localName]);
    const marked = judged.filter((field) => isNewer(getOption(field, since), VERSIONS[file]));
    expect(dropped.length).toBeGreaterThan(0);
    expect(marked.map(nameOf)).toEqual(dropped.map(nameOf));
  },
);

test("no field needs a later release than this one", () => {
  expect(fields.filter((field) => isNewer(getOption(field, since), VERSION)).map(nameOf)).toEqual([]);
});
