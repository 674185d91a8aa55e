/**
 * The AMQP connector for Spark Streaming as radanalytics.io shaped it, with read-only stand-ins for
 * the classes of Qpid Proton that its converters use.
 */
package io.natsbridge.spark.compat.radanalytics;
