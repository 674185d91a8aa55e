// @generated from package.json by npm run generate.

package io.natsbridge.spark.internal.client;

final class Version {
  static final String NUMBER = "0.2.0";

  private Version() {}
}
