package io.natsbridge.spark.internal.client;

import com.google.protobuf.Message;
import io.grpc.CallOptions;
import io.grpc.ClientCall;
import io.grpc.ConnectivityState;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Status;
import io.natsbridge.spark.BridgeException;
import java.util.Collections;
import java.util.Map;
import java.util.Optional;
import java.util.WeakHashMap;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;

/** One try of a call, as blocking steps. It takes responses only as fast as they are used. */
final class Exchange<Q extends Message, R> implements AutoCloseable {
  private static final long CONNECT_TIMEOUT_MS = 5000;
  private static final int RESPONSES_AHEAD = 2;
  private static final Metadata.Key<String> AUTHORIZATION =
      Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);

  /** What each bridge answered, for as long as the connection to it lasts. */
  private static final Map<ManagedChannel, String> VERSIONS =
      Collections.synchronizedMap(new WeakHashMap<>());

  final Listener listener;
  private final BlockingQueue<Optional<R>> responses = new LinkedBlockingQueue<>();
  private final ClientCall<Q, R> call;
  private volatile BridgeException failure;

  /** Starts the call with its first request, unless the bridge would ignore a part of that. */
  Exchange(
      BridgeClient client,
      String address,
      MethodDescriptor<Q, R> method,
      Q first,
      CallOptions options) {
    listener = client.endpoint.listenerAt(address);
    ManagedChannel channel = Channels.to(listener);
    awaitConnection(channel);
    // A sidecar comes from this jar.
    if (!listener.isSidecar) {
      OlderBridges.requireFields(first, listener.address, () -> version(client, address, channel));
    }
    Metadata headers = new Metadata();
    if (!listener.token.isEmpty()) {
      headers.put(AUTHORIZATION, "Bearer " + listener.token);
    }
    call = channel.newCall(method, options);
    call.start(
        new ClientCall.Listener<R>() {
          @Override
          public void onMessage(R response) {
            responses.add(Optional.of(response));
          }

          @Override
          public void onClose(Status status, Metadata trailers) {
            failure = status.isOk() ? null : Failures.of(status, trailers, listener);
            responses.add(Optional.empty());
          }
        },
        headers);
    call.request(RESPONSES_AHEAD);
    call.sendMessage(first);
    if (method.getType().clientSendsOneMessage()) {
      call.halfClose();
    }
  }

  void send(Q request) {
    call.sendMessage(request);
  }

  /**
   * The next response, or null at the end. Keep-alive pings bound the wait for a bridge that is
   * gone.
   */
  R receive() {
    try {
      Optional<R> response = responses.take();
      if (response.isPresent()) {
        call.request(1);
        return response.get();
      }
    } catch (InterruptedException e) {
      close();
      throw Failures.interrupted(e);
    }
    if (failure != null) {
      throw failure;
    }
    return null;
  }

  @Override
  public void close() {
    call.cancel("The caller is done", null);
  }

  private static String version(BridgeClient client, String address, ManagedChannel channel) {
    String known = VERSIONS.get(channel);
    String version = known == null ? OlderBridges.askVersion(client, address) : known;
    VERSIONS.put(channel, version);
    return version;
  }

  /**
   * gRPC would wait 20 s for a silent host. A channel that has failed is let through, so that the
   * call says why.
   */
  private void awaitConnection(ManagedChannel channel) {
    long deadline = System.nanoTime() + TimeUnit.MILLISECONDS.toNanos(CONNECT_TIMEOUT_MS);
    ConnectivityState state = channel.getState(true);
    if (state != ConnectivityState.READY) {
      VERSIONS.remove(channel);
    }
    while (state == ConnectivityState.IDLE || state == ConnectivityState.CONNECTING) {
      if (!changes(channel, state, deadline - System.nanoTime())) {
        throw listener.unreachable("no answer in time");
      }
      state = channel.getState(true);
    }
    if (state == ConnectivityState.TRANSIENT_FAILURE) {
      // gRPC's own pause between attempts grows to two minutes.
      channel.resetConnectBackoff();
      changes(channel, state, TimeUnit.MILLISECONDS.toNanos(50));
    }
  }

  private static boolean changes(ManagedChannel channel, ConnectivityState state, long nanos) {
    CountDownLatch changed = new CountDownLatch(1);
    channel.notifyWhenStateChanged(state, changed::countDown);
    try {
      return changed.await(nanos, TimeUnit.NANOSECONDS);
    } catch (InterruptedException e) {
      throw Failures.interrupted(e);
    }
  }
}
