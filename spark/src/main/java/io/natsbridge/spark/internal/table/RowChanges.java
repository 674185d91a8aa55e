package io.natsbridge.spark.internal.table;

import org.apache.spark.sql.connector.write.RowLevelOperation.Command;

/** Refuses MERGE, UPDATE and DELETE, and says what to use instead. */
final class RowChanges {
  /** This rule asks only the target of a MERGE. For an insert, the plan itself asks. */
  private static final String MERGE_CALLER =
      "org.apache.spark.sql.catalyst.analysis.Analyzer$ResolveReferences$";

  private static final String UPDATE_CALLER =
      "org.apache.spark.sql.catalyst.plans.logical.UpdateTable";

  private RowChanges() {}

  /**
   * For a table that accepts any schema, Spark leaves the columns of a MERGE unresolved and then
   * reports them as missing, and it never offers the table an UPDATE. All that the table hears of
   * either is that the statement asks for its target's capabilities, so the caller is the only
   * sign.
   */
  static void refuseIfBeingResolved(boolean bucket) {
    StackTraceElement[] frames = new Throwable().getStackTrace();
    for (int i = 1; i < frames.length; i++) {
      if (frames[i - 1].getMethodName().equals("skipSchemaResolution")) {
        if (frames[i].getClassName().startsWith(MERGE_CALLER)) {
          throw refusal(Command.MERGE, bucket);
        } else if (frames[i].getClassName().equals(UPDATE_CALLER)) {
          throw refusal(Command.UPDATE, bucket);
        }
      }
    }
  }

  static UnsupportedOperationException refusal(Command command, boolean bucket) {
    return new UnsupportedOperationException(
        command
            + (bucket
                ? " is not supported on a bucket. Use INSERT INTO: a row replaces its key's value,"
                    + " and a null value deletes the key."
                : " is not supported on a stream, whose messages never change. Add messages with"
                    + " INSERT INTO, or keep rows that change in a bucket."));
  }
}
