import { SourceSchema, type Source as SourceSpec } from "../../gen/natsbridge/v1/source_pb.js";
import type { Broker, SourceKind } from "../model/broker.js";
import { type Place, timeHint } from "../parsing/position.js";
import { BridgeError, invalidOption } from "../protocol/error.js";

/** The fields that any source may have. Narrowing is a hint, which a source is free to pass over. */
const COMMON: ReadonlyArray<keyof SourceSpec> = ["connection", "tolerateDataLoss", "narrowing"];

/** A field that a source has no use for is refused, so that no setting is ignored. */
export function checkFields(spec: SourceSpec, kind: SourceKind, names: Broker["fieldNames"]): void {
  for (const { localName } of SourceSchema.fields) {
    const field = localName as keyof SourceSpec;
    const value = spec[field];
    if (!value || (Array.isArray(value) && value.length === 0)) continue;
    if (COMMON.includes(field) || kind.fields.includes(field)) continue;
    throw invalidOption(`${names[field] ?? field} does not apply to ${kind.what}. Remove it.`);
  }
}

export function checkPlaces(places: ReadonlyArray<Place | undefined>, kind: SourceKind): void {
  const stray = places.find((place) => place && place.kind !== "latest");
  if (kind.hasPositions || !stray) return;
  const hint = stray.kind === "sequence" && stray.asTime ? ` ${timeHint(stray.asTime)}` : "";
  throw new BridgeError(
    "INVALID_POSITION",
    `There are no positions in ${kind.what}. Leave the position out, or read a stream.${hint}`,
  );
}
