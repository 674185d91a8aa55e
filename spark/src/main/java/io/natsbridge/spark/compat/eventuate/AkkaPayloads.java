package io.natsbridge.spark.compat.eventuate;

import akka.actor.ActorSystem;
import akka.serialization.Serialization;
import akka.serialization.SerializationExtension;
import com.typesafe.config.Config;
import com.typesafe.config.ConfigFactory;
import com.typesafe.config.ConfigRenderOptions;
import java.io.Serializable;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Decodes payloads with the job's own Akka serializers. */
final class AkkaPayloads implements Serializable {
  private static final long serialVersionUID = 1L;

  /** Only these travel to executors and into checkpoints, because the rest may hold secrets. */
  private static final String[] CARRIED = {
    "akka.actor.serializers",
    "akka.actor.serialization-bindings",
    "akka.actor.serialization-identifiers",
    "akka.actor.allow-java-serialization",
    "akka.actor.enable-additional-serialization-bindings",
  };

  /** The actor system only holds serializers. It opens no port, and does not keep the JVM alive. */
  private static final String LOCAL =
      "akka { actor.provider = akka.actor.LocalActorRefProvider, daemonic = on, extensions = [] }";

  /** An actor system is slow to start, so a JVM's tasks share one for each configuration. */
  private static final Map<String, Serialization> STARTED = new ConcurrentHashMap<>();

  private final String settings;

  AkkaPayloads(Config config) {
    try {
      Class.forName("akka.serialization.Serialization", false, AkkaPayloads.class.getClassLoader());
    } catch (ClassNotFoundException e) {
      throw new IllegalStateException(
          "Akka's serializers decode the events, but the job has no Akka. Add"
              + " com.typesafe.akka:akka-actor to it, or give a decoder to the adapters in"
              + " io.natsbridge.spark.compat.eventlog.");
    }
    Config carried = ConfigFactory.empty();
    for (String path : CARRIED) {
      carried = carried.withFallback(config.withOnlyPath(path));
    }
    settings = carried.root().render(ConfigRenderOptions.concise());
  }

  /** {@code manifest} is empty if the serializer left none. */
  Object decode(byte[] payload, int serializerId, String manifest) {
    Serialization serialization = STARTED.computeIfAbsent(settings, AkkaPayloads::start);
    try {
      return serialization.deserialize(payload, serializerId, manifest).get();
    } catch (Exception e) {
      // Scala throws checked exceptions that it does not declare.
      throw new IllegalArgumentException(
          "Akka's serializer "
              + serializerId
              + " failed ("
              + e
              + "). Check the job's akka.actor settings, and that it has akka-remote",
          e);
    }
  }

  private static Serialization start(String settings) {
    ClassLoader loader = Thread.currentThread().getContextClassLoader();
    Config config =
        ConfigFactory.parseString(LOCAL)
            .withFallback(ConfigFactory.parseString(settings))
            .withFallback(ConfigFactory.load(loader));
    return SerializationExtension.get(ActorSystem.create("payloads", config, loader));
  }
}
