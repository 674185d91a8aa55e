import io.natsbridge.spark.compat.radanalytics.AMQPUtils;
import io.natsbridge.spark.compat.radanalytics.AmqpSequence;
import io.natsbridge.spark.compat.radanalytics.AmqpValue;
import io.natsbridge.spark.compat.radanalytics.Binary;
import io.natsbridge.spark.compat.radanalytics.Data;
import io.natsbridge.spark.compat.radanalytics.JavaAMQPBodyFunction;
import io.natsbridge.spark.compat.radanalytics.JavaAMQPJsonFunction;
import io.natsbridge.spark.compat.radanalytics.Message;
import io.natsbridge.spark.compat.radanalytics.Section;
import io.natsbridge.spark.compat.radanalytics.Symbol;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.api.java.function.Function;
import org.apache.spark.streaming.api.java.JavaReceiverInputDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import scala.Option;

/** Every call that a Java job for the AMQP connector can make. */
public final class AmqpJavaJob {
  private static final String HOST = "127.0.0.1";

  private AmqpJavaJob() {}

  @SuppressWarnings({"rawtypes", "unchecked"})
  public static void streams(int port, List<String> addresses) {
    JavaStreamingContext context = Jobs.context;
    Option<String> user = Option.apply("member");
    Option<String> password = Option.apply("member-password");
    Option<String> none = Option.empty();

    Function raw = new JavaAMQPBodyFunction<String>();
    JavaReceiverInputDStream<String> bodies =
        AMQPUtils.createStream(
            context, HOST, port, user, password, addresses.get(0), raw, Jobs.LEVEL);
    Jobs.watch("javaBodies", bodies.map(String::toUpperCase));
    Jobs.watch(
        "javaDefault", AMQPUtils.createStream(context, HOST, port, none, none, addresses.get(1)));
    Jobs.watch(
        "javaOwn",
        AMQPUtils.createStream(
            context, HOST, port, none, none, addresses.get(2), AmqpJavaJob::describe, Jobs.LEVEL));
  }

  private static Option<String> describe(Message message) throws Exception {
    if (message.getSubject() == null) {
      return Option.apply(
          Arrays.asList(
                  bodyOf(message.getBody()),
                  message.getApplicationProperties(),
                  message.getMessageAnnotations(),
                  message.getUserId(),
                  message.getCreationTime(),
                  message.getGroupSequence())
              .toString());
    }
    if (message.getSubject().equals("json")) {
      return new JavaAMQPJsonFunction().call(message);
    }
    return Option.apply(
        Arrays.asList(
                message.getMessageId(),
                message.getCorrelationId(),
                new String(message.getUserId(), "UTF-8"),
                message.getAddress(),
                message.getSubject(),
                message.getReplyTo(),
                message.getContentType(),
                message.getContentEncoding(),
                message.getCreationTime(),
                message.getExpiryTime(),
                message.getGroupId(),
                message.getGroupSequence(),
                message.getReplyToGroupId(),
                message.getApplicationProperties().getValue().get("n"),
                message.getMessageAnnotations().getValue().get(Symbol.valueOf("x-opt-a")),
                message.getMessageAnnotations().getValue().containsKey(Symbol.getSymbol("x-opt-b")))
            .toString());
  }

  private static String bodyOf(Section body) throws IOException {
    if (body instanceof Data) {
      Binary bytes = ((Data) body).getValue();
      String text =
          new String(bytes.getArray(), bytes.getArrayOffset(), bytes.getLength(), "UTF-8");
      return "data " + text + " " + bytes.asByteBuffer().remaining();
    }
    return body instanceof AmqpValue
        ? "value " + ((AmqpValue) body).getValue()
        : "sequence " + ((AmqpSequence) body).getValue();
  }
}
