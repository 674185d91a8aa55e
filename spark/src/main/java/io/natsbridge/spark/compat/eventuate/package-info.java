/**
 * Eventuate's Spark adapters and events in their original shape, for logs in Cassandra. A job that
 * uses them brings akka-actor, whose serializers decode the payloads.
 */
package io.natsbridge.spark.compat.eventuate;
