package io.natsbridge.spark.compat.eventuate

/** The logical time of each process. A missing entry counts as 0. Vector times are only partly ordered. */
@SerialVersionUID(1L)
final case class VectorTime(value: Map[String, Long] = VectorTime.Zero.value) {
  def localTime(processId: String): Long = value.getOrElse(processId, 0L)

  def setLocalTime(processId: String, localTime: Long): VectorTime = VectorTime(Portable.map { put =>
    value.foreach(entry => put(entry._1, entry._2))
    put(processId, localTime)
  })

  def increment(processId: String): VectorTime = setLocalTime(processId, localTime(processId) + 1)

  /** Only this process's entry. */
  def localCopy(processId: String): VectorTime =
    if (value.contains(processId)) VectorTime.Zero.setLocalTime(processId, localTime(processId)) else VectorTime.Zero

  /** The later time of each process. */
  def merge(that: VectorTime): VectorTime = that.value.foldLeft(this) { (merged, entry) =>
    merged.setLocalTime(entry._1, Math.max(entry._2, value.getOrElse(entry._1, entry._2)))
  }

  def <=(that: VectorTime): Boolean =
    value.forall(entry => entry._2 <= that.localTime(entry._1)) &&
      that.value.forall(entry => localTime(entry._1) <= entry._2)
  def >=(that: VectorTime): Boolean = that <= this
  def <(that: VectorTime): Boolean = this <= that && !(that <= this)
  def >(that: VectorTime): Boolean = that < this
  def equiv(that: VectorTime): Boolean = this <= that && that <= this

  /** Neither came before the other. */
  def conc(that: VectorTime): Boolean = !(this <= that || that <= this)
  def <->(that: VectorTime): Boolean = conc(that)

  // The comparisons under names that Java can call.
  def lt(that: VectorTime): Boolean = this < that
  def lte(that: VectorTime): Boolean = this <= that
  def gt(that: VectorTime): Boolean = this > that
  def gte(that: VectorTime): Boolean = this >= that

  override def toString: String = value.mkString("VectorTime(", ",", ")")
}

object VectorTime {
  val Zero: VectorTime = new VectorTime(Portable.map(_ => ()))

  def apply(entries: (String, Long)*): VectorTime =
    VectorTime(Portable.map(put => entries.foreach(entry => put(entry._1, entry._2))))

  /** What a call of the method above links to in Scala 2.13, where repeated arguments are an immutable Seq. */
  private[eventuate] def apply(entries: scala.collection.immutable.Seq[(String, Long)]): VectorTime = apply(entries: _*)
}
