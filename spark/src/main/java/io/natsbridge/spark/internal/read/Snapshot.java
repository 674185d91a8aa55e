package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.query.RunningQuery;
import io.natsbridge.v1.Cursor;
import io.natsbridge.v1.SeekRequest;
import io.natsbridge.v1.SeekResponse;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.function.Supplier;
import org.apache.spark.sql.catalyst.QueryPlanningTracker;
import org.apache.spark.sql.execution.QueryExecution;
import scala.Option;

/**
 * Where each stream ends for one batch query, so that all of its scans see the same messages. Spark
 * has no public name for a query while it builds scans, so this uses its planning tracker. Where
 * there is none, each scan has a snapshot of its own.
 */
public final class Snapshot {
  private static final Map<Object, Snapshot> OF_TRACKER =
      Collections.synchronizedMap(new WeakHashMap<>());

  /** Set while a query is planned on behalf of another. */
  private static final ThreadLocal<Object> OUTER_TRACKER = new ThreadLocal<>();

  /** By the broker's address, since two brokers may have logs of one name. */
  private final Map<String, List<Cursor>> ends = new HashMap<>();

  private Snapshot() {}

  /** Of the query that this thread is planning. */
  static Snapshot current() {
    Object tracker = OUTER_TRACKER.get() == null ? planningTracker() : OUTER_TRACKER.get();
    return tracker == null
        ? new Snapshot()
        : OF_TRACKER.computeIfAbsent(tracker, unused -> new Snapshot());
  }

  /** Plans a query that is a part of the one that this thread is running. */
  public static <T> T ofRunningQuery(Supplier<T> planning) {
    OUTER_TRACKER.set(RunningQuery.find().map(QueryExecution::tracker).orElse(null));
    try {
      return planning.get();
    } finally {
      OUTER_TRACKER.remove();
    }
  }

  /** The first scan of a stream fixes its end, and later ones are cut off there. */
  synchronized SeekResponse seek(BridgeClient client, SeekRequest.Builder request) {
    String broker = request.getSource().getConnection().getUrl();
    List<Cursor> known = ends.computeIfAbsent(broker, unused -> new ArrayList<>());
    SeekResponse response = client.seek(request.addAllSnapshot(known).setWantLatest(true).build());
    if (response.hasLatest()) {
      known.add(response.getLatest());
    }
    return response;
  }

  private static Object planningTracker() {
    try {
      Option<QueryPlanningTracker> tracker = QueryPlanningTracker.get();
      return tracker.isDefined() ? tracker.get() : null;
    } catch (LinkageError e) {
      return null;
    }
  }
}
