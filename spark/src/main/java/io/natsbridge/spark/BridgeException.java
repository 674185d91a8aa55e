package io.natsbridge.spark;

/** A failure that the bridge reported, or the failure to reach it. */
public final class BridgeException extends RuntimeException {
  private static final long serialVersionUID = 1L;

  private final String reason;

  /** The message is for people; the reason is for programs. */
  public BridgeException(String reason, String message) {
    super(message + " [" + reason + "]");
    this.reason = reason;
  }

  /**
   * The stable cause, such as "STREAM_NOT_FOUND": an ErrorReason of the contract, without its
   * prefix.
   */
  public String reason() {
    return reason;
  }

  /** Whether the same call may succeed later. */
  public boolean isRetryable() {
    return reason.equals("BROKER_UNAVAILABLE") || reason.equals("BRIDGE_UNAVAILABLE");
  }
}
