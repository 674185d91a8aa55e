package io.natsbridge.spark.internal.client;

import com.google.protobuf.Message;
import io.grpc.CallOptions;
import io.grpc.MethodDescriptor;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.v1.AdvanceRequest;
import io.natsbridge.v1.AdvanceResponse;
import io.natsbridge.v1.CommitRequest;
import io.natsbridge.v1.Cursor;
import io.natsbridge.v1.DescribeRequest;
import io.natsbridge.v1.DescribeResponse;
import io.natsbridge.v1.DescribeTableRequest;
import io.natsbridge.v1.DescribeTableResponse;
import io.natsbridge.v1.FindChannelsRequest;
import io.natsbridge.v1.FindChannelsResponse;
import io.natsbridge.v1.HoldRequest;
import io.natsbridge.v1.HoldResponse;
import io.natsbridge.v1.InspectServiceGrpc;
import io.natsbridge.v1.ListTablesRequest;
import io.natsbridge.v1.OutgoingMessage;
import io.natsbridge.v1.PublishRequest;
import io.natsbridge.v1.PublishServiceGrpc;
import io.natsbridge.v1.PublishSetup;
import io.natsbridge.v1.PutTableRequest;
import io.natsbridge.v1.ReadRequest;
import io.natsbridge.v1.ReadResponse;
import io.natsbridge.v1.ReadServiceGrpc;
import io.natsbridge.v1.ReleaseRequest;
import io.natsbridge.v1.SeekRequest;
import io.natsbridge.v1.SeekResponse;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.SplitRequest;
import io.natsbridge.v1.SplitResponse;
import io.natsbridge.v1.SubscribeRequest;
import io.natsbridge.v1.SubscribeResponse;
import io.natsbridge.v1.TableName;
import io.natsbridge.v1.TableServiceGrpc;
import io.natsbridge.v1.TruncateTableRequest;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The connector's one client. Calls go to a queue's own replica first, and wait out outages. */
public final class BridgeClient {
  /** How long the first call of a job keeps trying, which covers a bridge that is just starting. */
  private static final long FIRST_CONTACT_MS = 3000;

  /** Longer than any chain of waits in the bridge, so that its own explanation arrives first. */
  private static final long UNARY_TIMEOUT_MS = 60_000;

  private static final long COURTESY_TIMEOUT_MS = 5000;
  private static final Logger LOG = LoggerFactory.getLogger(BridgeClient.class);

  final Endpoint endpoint;

  /** Random at first, which spreads tasks over the replicas. */
  private volatile int preferred = ThreadLocalRandom.current().nextInt(1 << 16);

  public BridgeClient(Endpoint endpoint) {
    this.endpoint = endpoint;
  }

  public DescribeResponse describe(DescribeRequest request) {
    DescribeResponse found = unary(ReadServiceGrpc.getDescribeMethod(), request, firstContact());
    return found.hasSource()
        ? found
        : found.toBuilder().setSource(OlderBridges.describe(request.getSource())).build();
  }

  public void checkSink(PublishSetup setup) {
    unary(PublishServiceGrpc.getPublishMethod(), requestFor(setup).build(), firstContact());
  }

  public FindChannelsResponse findChannels(FindChannelsRequest request) {
    return unary(InspectServiceGrpc.getFindChannelsMethod(), request, firstContact());
  }

  public List<String> listTables(ListTablesRequest request) {
    return unary(TableServiceGrpc.getListTablesMethod(), request, firstContact()).getNamesList();
  }

  public DescribeTableResponse describeTable(TableName table) {
    DescribeTableRequest request = DescribeTableRequest.newBuilder().setTable(table).build();
    return unary(TableServiceGrpc.getDescribeTableMethod(), request, firstContact());
  }

  public void putTable(PutTableRequest request) {
    unary(TableServiceGrpc.getPutTableMethod(), request, firstContact());
  }

  /** Returns when every key is deleted, which has no deadline: a bucket may be of any size. */
  public void truncateTable(TableName table) {
    TruncateTableRequest request = TruncateTableRequest.newBuilder().setTable(table).build();
    Route route = route("");
    while (true) {
      try (Exchange<?, ?> exchange =
          open(route.address(), TableServiceGrpc.getTruncateTableMethod(), request)) {
        while (exchange.receive() != null) {
          route.progress("");
        }
        return;
      } catch (BridgeException e) {
        route.failed(e);
      }
    }
  }

  public SeekResponse seek(SeekRequest request) {
    SeekResponse response = unary(ReadServiceGrpc.getSeekMethod(), request, route(""));
    response.getWarningsList().forEach(LOG::warn);
    return response;
  }

  public AdvanceResponse advance(AdvanceRequest request) {
    return unary(
        ReadServiceGrpc.getAdvanceMethod(), request, route(request.getStart().getReplica()));
  }

  public SplitResponse split(SplitRequest request) {
    return unary(
        ReadServiceGrpc.getSplitMethod(), request, route(request.getRange().getEnd().getReplica()));
  }

  /** {@code source} lets any replica commit a cursor that has a manifest. */
  public void commit(Cursor cursor, Source source) {
    commit(cursor, source, route(cursor.getReplica()));
  }

  /** Does not wait out an outage, though it tries every replica. */
  public void commitOnce(Cursor cursor, Source source) {
    commit(cursor, source, new Route(this, cursor.getReplica(), 0));
  }

  private void commit(Cursor cursor, Source source, Route route) {
    if (!cursor.getReplica().isEmpty()) {
      CommitRequest.Builder request = CommitRequest.newBuilder().setCursor(cursor);
      if (!cursor.getManifest().isEmpty()) {
        request.setSource(source);
      }
      unary(ReadServiceGrpc.getCommitMethod(), request.build(), route);
    }
  }

  /** One try. Empty if the queue's replica did not answer. */
  public Optional<HoldResponse> hold(Cursor cursor) {
    return atHolder(
        ReadServiceGrpc.getHoldMethod(),
        HoldRequest.newBuilder().setCursor(cursor).build(),
        cursor);
  }

  /** One try: a queue that misses it expires by itself. */
  public void release(Cursor cursor, boolean keepForReplay) {
    ReleaseRequest request =
        ReleaseRequest.newBuilder().setCursor(cursor).setKeepForReplay(keepForReplay).build();
    atHolder(ReadServiceGrpc.getReleaseMethod(), request, cursor);
  }

  public Responses<ReadResponse> read(ReadRequest request) {
    return new Responses<>(
        route(request.getRange().getEnd().getReplica()),
        ReadResponse::getCursor,
        (address, cursor) -> {
          ReadRequest.Builder rest = request.toBuilder();
          cursor.ifPresent(rest.getRangeBuilder()::setStart);
          return open(address, ReadServiceGrpc.getReadMethod(), rest.build());
        });
  }

  public Responses<SubscribeResponse> subscribe(SubscribeRequest request) {
    return new Responses<>(
        route(request.getResume().getReplica()),
        SubscribeResponse::getCursor,
        (address, cursor) -> {
          SubscribeRequest.Builder rest = request.toBuilder();
          cursor.ifPresent(rest::setResume);
          return open(address, ReadServiceGrpc.getSubscribeMethod(), rest.build());
        });
  }

  public Publisher publisher(PublishSetup setup) {
    return new Publisher(this, setup);
  }

  /**
   * For a caller that must wait for each message. It costs one round trip, where a stream costs
   * more.
   */
  public void publish(PublishSetup setup, OutgoingMessage message) {
    PublishRequest request = requestFor(setup).addMessages(message).build();
    unary(PublishServiceGrpc.getPublishMethod(), request, route(""));
  }

  <Q extends Message, R> Exchange<Q, R> open(
      String address, MethodDescriptor<Q, R> method, Q first) {
    return new Exchange<>(this, address, method, first, CallOptions.DEFAULT);
  }

  Route route(String holder) {
    return new Route(this, holder, endpoint.retryTimeoutMs);
  }

  String preferredAddress() {
    return endpoint.addresses.get(preferred % endpoint.addresses.size());
  }

  void preferNext() {
    preferred = (preferred + 1) % endpoint.addresses.size();
  }

  private static PublishRequest.Builder requestFor(PublishSetup setup) {
    return PublishRequest.newBuilder().setSink(setup.getSink()).setCodec(setup.getCodec());
  }

  private Route firstContact() {
    return new Route(this, "", Math.min(FIRST_CONTACT_MS, endpoint.retryTimeoutMs));
  }

  private <Q extends Message, R> R unary(MethodDescriptor<Q, R> method, Q request, Route route) {
    while (true) {
      try {
        return once(route.address(), method, request);
      } catch (BridgeException e) {
        route.failed(e);
      }
    }
  }

  private <Q extends Message, R> Optional<R> atHolder(
      MethodDescriptor<Q, R> method, Q request, Cursor cursor) {
    if (cursor.getReplica().isEmpty()) {
      return Optional.empty();
    }
    try {
      return Optional.of(once(cursor.getReplica(), method, request, COURTESY_TIMEOUT_MS));
    } catch (BridgeException e) {
      LOG.warn("{} failed: {}", method.getBareMethodName(), e.getMessage());
      return Optional.empty();
    }
  }

  <Q extends Message, R> R once(String address, MethodDescriptor<Q, R> method, Q request) {
    return once(address, method, request, UNARY_TIMEOUT_MS);
  }

  private <Q extends Message, R> R once(
      String address, MethodDescriptor<Q, R> method, Q request, long timeoutMs) {
    CallOptions options = CallOptions.DEFAULT.withDeadlineAfter(timeoutMs, TimeUnit.MILLISECONDS);
    try (Exchange<Q, R> exchange = new Exchange<>(this, address, method, request, options)) {
      R response = exchange.receive();
      exchange.receive();
      return response;
    }
  }
}
