package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.query.SumMetric;
import io.natsbridge.v1.Losses;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Counts what a task did not get, for the scan's SQL metrics. */
public final class SkipMetrics {
  private static final Logger LOG = LoggerFactory.getLogger(SkipMetrics.class);

  /** Messages that went missing after the batch was planned. */
  private static final SumMetric LOST = new SumMetric("lostMessages", "messages lost");

  /** Sequences deleted from the middle of a stream. */
  private static final SumMetric GAPS =
      new SumMetric("deletedMessages", "messages deleted from within the stream");

  /** Payloads that the codec could not read. */
  private static final SumMetric MALFORMED =
      new SumMetric("malformedMessages", "malformed messages");

  private long lost;
  private long gaps;
  private long malformed;

  static CustomMetric[] supported() {
    return new CustomMetric[] {LOST, GAPS, MALFORMED};
  }

  public static void warnOfLoss(Losses losses) {
    if (losses.getLost() > 0) {
      LOG.warn("{} messages were lost before they could be read.", losses.getLost());
    }
    if (losses.getInterruptions() > 0) {
      LOG.warn("The read was interrupted, and may have missed messages.");
    }
  }

  void add(Losses losses) {
    warnOfLoss(losses);
    lost += losses.getLost();
    gaps += losses.getGaps();
    malformed += losses.getMalformed();
  }

  void addMalformed(long count) {
    malformed += count;
  }

  CustomTaskMetric[] values() {
    return new CustomTaskMetric[] {LOST.of(lost), GAPS.of(gaps), MALFORMED.of(malformed)};
  }
}
