/**
 * The connector's workings. Classes here and in the packages below are public only so that the
 * connector's own packages can share them: they may change in any release.
 */
package io.natsbridge.spark.internal;
