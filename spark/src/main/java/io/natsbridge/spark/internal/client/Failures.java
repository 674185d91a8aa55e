package io.natsbridge.spark.internal.client;

import com.google.protobuf.Any;
import com.google.protobuf.InvalidProtocolBufferException;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.protobuf.StatusProto;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.v1.ErrorDetail;
import io.natsbridge.v1.ErrorReason;
import java.io.IOException;
import java.util.EnumSet;
import java.util.Set;

/** Turns gRPC statuses into BridgeExceptions. */
final class Failures {
  private static final Set<Status.Code> TRANSPORT =
      EnumSet.of(Status.Code.UNAVAILABLE, Status.Code.DEADLINE_EXCEEDED, Status.Code.CANCELLED);

  private Failures() {}

  static BridgeException of(Status status, Metadata trailers, Listener listener) {
    for (Any packed : StatusProto.fromStatusAndTrailers(status, trailers).getDetailsList()) {
      ErrorReason reason = reasonIn(packed);
      if (reason != ErrorReason.UNRECOGNIZED) {
        return new BridgeException(
            reason.name().substring("ERROR_REASON_".length()), status.getDescription());
      }
    }
    String detail =
        status.getDescription()
            + (status.getCause() == null ? "" : ": " + status.getCause().getMessage());
    if (status.getCode() == Status.Code.RESOURCE_EXHAUSTED) {
      return new BridgeException(
          "LIMIT_EXCEEDED", detail + ". Raise the bridge's --max-request-size.");
    }
    if (status.getCode() == Status.Code.UNIMPLEMENTED) {
      return OlderBridges.missingCall(listener.address, detail);
    }
    // A connection that ends in mid-call shows as INTERNAL or UNKNOWN.
    if (TRANSPORT.contains(status.getCode())
        || status.getCause() instanceof IOException
        || detail.matches("(?is).*(RST_STREAM|GOAWAY|end-of-stream|channel closed).*")) {
      return listener.unreachable(detail);
    }
    return new BridgeException(
        "INTERNAL", "The call to " + listener.address + " failed: " + detail);
  }

  /**
   * Spark stops a query by interrupting it, and takes only some exceptions for that and not for a
   * failure.
   */
  static RuntimeException interrupted(InterruptedException cause) {
    return Failures.<RuntimeException>rethrow(cause);
  }

  @SuppressWarnings("unchecked")
  private static <E extends Exception> E rethrow(Exception cause) throws E {
    throw (E) cause;
  }

  private static ErrorReason reasonIn(Any packed) {
    try {
      return packed.unpack(ErrorDetail.class).getReason();
    } catch (InvalidProtocolBufferException e) {
      return ErrorReason.UNRECOGNIZED;
    }
  }
}
