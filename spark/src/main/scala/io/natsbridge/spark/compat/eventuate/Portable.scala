package io.natsbridge.spark.compat.eventuate

/**
 * Builds collections through methods whose binary form is the same in Scala 2.12 and 2.13. That of `+`, `updated` and
 * `Map(...)` is not.
 */
private object Portable {
  def emptySet: Set[String] = set(_ => ())

  def set(fill: (String => Any) => Any): Set[String] = {
    val items = new java.util.LinkedHashSet[String]
    fill(item => items.add(item))
    scala.collection.JavaConverters.asScalaIterator(items.iterator).toSet
  }

  def map(fill: ((String, Long) => Any) => Any): Map[String, Long] = {
    var entries = new scala.collection.immutable.HashMap[String, Long]
    fill((key, value) => entries = entries.updated(key, value))
    entries
  }
}
