// An older bridge drops the fields that it does not know. inspect.proto says how a client finds that out.
import {
  type DescField,
  type DescMessage,
  type DescMethodUnary,
  getOption,
  isFieldSet,
  type Message,
  type MessageShape,
} from "@bufbuild/protobuf";
import { since } from "../../gen/natsbridge/v1/broker_pb.js";
import { InspectService } from "../../gen/natsbridge/v1/inspect_pb.js";
import { OPTIONS } from "../options/lookup.js";
import { BridgeError } from "../protocol/error.js";

/** Stands for the first of the two releases that are numbered 0.1.0. */
const FIRST_RELEASE = "0.0.0";
/** The oldest release that has a number of its own, and so the oldest that an error can ask for. */
const FIRST_NUMBERED = "0.2.0";
const BY_NUMBER = new Intl.Collator("en", { numeric: true });

interface Need {
  field: DescField;
  version: string;
}

/** Of the values that a request holds, the one that needs the newest bridge. Undefined if any bridge will do. */
export function greatestNeed(schema: DescMessage, request: Message): Need | undefined {
  return needsOf(schema, request, FIRST_RELEASE).sort((a, b) => compare(b.version, a.version))[0];
}

/** Makes one try of a call, with an empty request. */
type Ask = <O extends DescMessage>(method: DescMethodUnary<DescMessage, O>) => Promise<MessageShape<O>>;

export async function askVersion(call: Ask, signal: AbortSignal): Promise<string> {
  const { getVersion, findChannels } = InspectService.method;
  try {
    return (await call(getVersion)).version;
  } catch (error) {
    if (!isMissingCall(error)) throw error;
  }
  // The second release refuses this empty request, and the first does not have the call.
  const failure = await call(findChannels).catch((error) => error);
  signal.throwIfAborted();
  if (failure instanceof BridgeError && failure.retryable) throw failure;
  return isMissingCall(failure) ? FIRST_RELEASE : "0.1.0";
}

export function requireVersion({ field, version: needed }: Need, version: string, address: string): void {
  if (compare(version, needed) >= 0) return;
  const option = OPTIONS.find(({ sets }) => sets?.includes(field));
  throw new BridgeError(
    "BRIDGE_TOO_OLD",
    `The bridge at ${address} is too old for the ${option ? `option ${option.name}` : `setting ${field.name}`}, ` +
      `and would ignore it. Upgrade the bridge to ${later(needed, FIRST_NUMBERED)} or later.`,
  );
}

/** A value needs at least the release of the messages around it. Every call pays for this, so it avoids `reflect`. */
function needsOf(schema: DescMessage, message: Message, outer: string): Need[] {
  const needs: Need[] = [];
  for (const field of schema.fields) {
    if (!isFieldSet(message, field)) continue;
    const version = field.proto.options ? later(outer, getOption(field, since)) : outer;
    if (field.fieldKind === "message" && !field.message.typeName.startsWith("google.")) {
      const value = Reflect.get(message, (field.oneof ?? field).localName);
      needs.push(...needsOf(field.message, field.oneof ? value.value : value, version));
    } else if (version !== FIRST_RELEASE) needs.push({ field, version });
  }
  return needs;
}

function later(version: string, other: string): string {
  return other && compare(other, version) > 0 ? other : version;
}

function compare(version: string, other: string): number {
  return BY_NUMBER.compare(version, other);
}

function isMissingCall(error: unknown): boolean {
  return error instanceof BridgeError && error.reason === "BRIDGE_TOO_OLD";
}
