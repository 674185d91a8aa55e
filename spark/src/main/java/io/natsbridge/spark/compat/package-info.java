/**
 * The interfaces of the connectors that this one replaces. Each is a thin layer over the one bridge
 * client.
 */
package io.natsbridge.spark.compat;
