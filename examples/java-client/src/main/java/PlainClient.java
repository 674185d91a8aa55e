import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.PublishRequest;
import io.natsbridge.v1.PublishServiceGrpc;
import io.natsbridge.v1.ReadRequest;
import io.natsbridge.v1.ReadServiceGrpc;
import io.natsbridge.v1.SeekRequest;
import io.natsbridge.v1.SeekResponse;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.Value;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;

/**
 * A client on the generated stubs alone, without Spark. With a bridge running:
 *
 * <pre>
 * mvn compile
 * java -cp 'target/classes:target/dependency/*' PlainClient localhost:50051
 * </pre>
 */
public final class PlainClient implements AutoCloseable {
  private static final String STREAM = "JAVA";

  private final ManagedChannel channel;

  public PlainClient(String bridge) {
    // A response holds at least one whole message, which may be above gRPC's default of 4 MiB.
    channel =
        Grpc.newChannelBuilder(bridge, InsecureChannelCredentials.create())
            .maxInboundMessageSize(128 << 20)
            .build();
  }

  public static void main(String[] args) {
    try (PlainClient client = new PlainClient(args[0])) {
      client.publish("java.voltage", "float", Value.newBuilder().setFloatValue(230.5f).build());
      for (Envelope message : client.read("java.voltage", "float")) {
        System.out.println(message.getSequence() + " " + message.getValue().getFloatValue());
      }
    }
  }

  /** Returns once the stream has the message. The bridge encodes the value. */
  public void publish(String subject, String codec, Value value) {
    PublishRequest.Builder request =
        PublishRequest.newBuilder().setCodec(Codec.newBuilder().setText(codec));
    request
        .getSinkBuilder()
        .setStream(STREAM)
        .getStreamSetupBuilder()
        .setCreate(true)
        .addSubjects("java.>");
    request.addMessagesBuilder().setSubject(subject).setValue(value);
    PublishServiceGrpc.newBlockingStub(channel)
        .withDeadlineAfter(1, TimeUnit.MINUTES)
        .publish(request.build());
  }

  /** Everything stored under the subject so far. */
  public List<Envelope> read(String subject, String codec) {
    var stub = ReadServiceGrpc.newBlockingStub(channel).withDeadlineAfter(1, TimeUnit.MINUTES);
    Source source = Source.newBuilder().setStream(STREAM).addSubjects(subject).build();
    SeekResponse range =
        stub.seek(
            SeekRequest.newBuilder()
                .setSource(source)
                .setEnd(Position.newBuilder().setText("latest"))
                .build());
    ReadRequest.Builder request = ReadRequest.newBuilder().setSource(source);
    request.getRangeBuilder().setStart(range.getStart()).setEnd(range.getEnd());
    request.getDecodingBuilder().getCodecBuilder().setText(codec);
    List<Envelope> messages = new ArrayList<>();
    stub.read(request.build())
        .forEachRemaining(response -> messages.addAll(response.getMessagesList()));
    return messages;
  }

  @Override
  public void close() {
    channel.shutdownNow();
  }
}
