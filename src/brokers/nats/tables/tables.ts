import type { StreamSetup } from "../../../../gen/natsbridge/v1/broker_pb.js";
import { TableKind, type TableName } from "../../../../gen/natsbridge/v1/table_pb.js";
import type { Access } from "../../../model/access.js";
import type { Properties, Tables } from "../../../model/broker.js";
import { BridgeError, invalidOption, quote } from "../../../protocol/error.js";
import { bucketIn, checkSetup, ensureBucket, noBucket, streamOf } from "../bucket/layout.js";
import type { NatsEndpoint } from "../endpoint.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { listStreams } from "../jetstream/listing.js";
import { ensureStream, noStream, viewStream } from "../jetstream/stream.js";
import type { StreamView } from "../jetstream/stream-view.js";
import { checkStream } from "../requests.js";
import { requireSettings } from "./settings.js";

/*
 * Format 1, which users have stored and every release must read: each property is one entry of the
 * stream's metadata, named "natsbridge.table." and the property. "natsbridge.table.version" is "1".
 */
const PREFIX = "natsbridge.table.";
const VERSION = 1;

/** Streams and buckets as tables. */
export class NatsTables implements Tables {
  constructor(
    private readonly nats: NatsEndpoint,
    private readonly access: Access,
  ) {}

  async list(kind: TableKind): Promise<string[]> {
    const views = await this.nats.first(listStreams);
    if (kind === TableKind.BUCKET) return views.flatMap((view) => bucketIn(view) ?? []);
    return views.filter((view) => bucketIn(view) === undefined).map(({ name }) => name);
  }

  describe(table: TableName): Promise<Properties> {
    return this.nats.first(async (api) => propertiesOf(await this.find(api, table)));
  }

  create({ kind, name }: TableName, properties: Properties, given: StreamSetup): Promise<void> {
    const [setup, isBucket] = [{ ...given, create: true }, kind === TableKind.BUCKET];
    if (isBucket) checkSetup(setup);
    else if (setup.subjects.length === 0)
      throw invalidOption(`A new stream needs subjects. Add TBLPROPERTIES ('subjects' = '${name.toLowerCase()}.>').`);
    checkStream({ stream: isBucket ? streamOf(name) : name, streamSetup: setup, bucket: isBucket ? name : "" }, true);
    const metadata = toMetadata(properties);
    return this.nats.first(async (api) => {
      if (Object.keys(properties).length > 0) requireMetadata(api);
      const view = isBucket
        ? await ensureBucket(api, { bucket: name, setup, metadata })
        : await ensureStream(api, { name, subjects: [], setup, config: { metadata } });
      if (this.access.touches(view.subjects) && isStored(properties, view)) return;
      throw new BridgeError(
        "BROKER_REFUSED",
        `${quote(name)} is there already, with other properties. Use ALTER TABLE.`,
      );
    });
  }

  alter(table: TableName, change: (present: Properties) => Properties, expected?: StreamSetup): Promise<void> {
    return this.nats.first(async (api) => {
      const view = await this.find(api, table);
      this.access.requireAllGranted(view.holds);
      if (expected) await requireSettings(api, view.name, expected);
      const properties = change(propertiesOf(view));
      if (isStored(properties, view)) return;
      requireMetadata(api);
      await api.updateMetadata(view.name, (present) => ({
        ...Object.fromEntries(Object.entries(present).filter(([name]) => !name.startsWith(PREFIX))),
        ...toMetadata(properties),
      }));
      // Behind a leaf link, the server that has the stream may be older than this one.
      if (!isStored(properties, await viewStream(api, view.name)))
        throw new BridgeError(
          "BROKER_REFUSED",
          `${quote(view.name)} did not keep the properties. Check its server's version.`,
        );
    });
  }

  private async find(api: JetStreamApi, { kind, name }: TableName): Promise<StreamView> {
    const isBucket = kind === TableKind.BUCKET;
    if (!isBucket) checkStream({ stream: name, bucket: "" }, true);
    const view = await (isBucket ? ensureBucket(api, { bucket: name }) : viewStream(api, name));
    if (!this.access.touches(view.subjects)) throw isBucket ? noBucket(name) : noStream(name);
    return view;
  }
}

function propertiesOf({ name, metadata }: StreamView): Properties {
  const ours = Object.entries(metadata).filter(([key]) => key.startsWith(PREFIX));
  const { version, ...properties } = Object.fromEntries(ours.map(([key, value]) => [key.slice(PREFIX.length), value]));
  if (Number(version) > VERSION)
    throw new BridgeError("BROKER_REFUSED", `A newer bridge wrote the properties of ${quote(name)}. Upgrade this one.`);
  return properties;
}

function toMetadata(properties: Properties): Properties | undefined {
  if (Object.keys(properties).length === 0) return undefined;
  const entries = Object.entries({ ...properties, version: String(VERSION) });
  return Object.fromEntries(entries.map(([name, value]) => [PREFIX + name, value]));
}

function isStored(properties: Properties, view: StreamView): boolean {
  const text = (some: Properties): string => JSON.stringify(Object.entries(some).sort());
  return text(properties) === text(propertiesOf(view));
}

function requireMetadata({ link }: JetStreamApi): void {
  if (link.keepsMetadata) return;
  throw new BridgeError(
    "BROKER_REFUSED",
    'A table\'s properties need nats-server 2.10. Upgrade it, or give them as options to format("nats-bridge").',
  );
}
