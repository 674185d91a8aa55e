import type { DescField } from "@bufbuild/protobuf";

/** Spark's source or sink, or a call of the SDK and the command of that name. The command for `diagnose` is `doctor`. */
export type Use = "source" | "sink" | "connect" | "read" | "subscribe" | "publish" | "diagnose" | "streams" | "schema";

/** `exact` is text that keeps its spaces, `file` a path or the file's text, and `other` a value that only code can give. */
export type OptionType =
  "text" | "exact" | "file" | "list" | "flag" | "count" | "duration" | "size" | "position" | "choice" | "other";

export interface Option {
  name: string;
  type: OptionType;
  uses: readonly Use[];
  /** One or more sentences. Other options are named in backticks. */
  help: string;
  /** What holds for one client only. The command line's help leaves it out. */
  note?: string;
  default?: string;
  /** The page of the manual that says more. */
  see?: string;
  /** The fields that take its value. Clients set those within a Source, a Sink or a Codec with no further code. */
  sets?: readonly DescField[];
  /** A flag that is on by default, and sets its field when it is turned off. */
  negated?: boolean;
  /** The words of a choice, with their numbers in the field's enum. */
  choices?: Record<string, number>;
  /** The greatest count. */
  max?: number;
  /** It says how to reach this broker, and applies to no other. */
  broker?: string;
  /** Giving it chooses this broker in place of NATS. `login` in table.ts makes that broker's other options. */
  selects?: string;
  /** It names a source or sink. Spark's plans show it, and the rows for such a sink need no subject. */
  shown?: boolean;
  /** The client that does not have it. */
  except?: "sdk" | "cli";
  /** Its type in the SDK, where that does not follow from `type`. */
  sdkType?: string;
  /** The variable that stands in for its flag. */
  variable?: string;
}

export function option(
  name: string,
  type: OptionType,
  uses: readonly Use[],
  rest: Omit<Option, "name" | "type" | "uses">,
): Option {
  return { name, type, uses, ...rest };
}
