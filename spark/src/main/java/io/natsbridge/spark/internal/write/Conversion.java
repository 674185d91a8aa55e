package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.read.Values;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.EvalMode;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.catalyst.util.ArrayBasedMapData;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/**
 * Brings a value to its table's or schema's type, by SQL's rules for storing: nothing is wrapped or
 * guessed.
 */
final class Conversion implements Serializable {
  private static final long serialVersionUID = 1L;

  private final DataType from;
  private final boolean needed;
  private final List<Conversion> parts = new ArrayList<>();

  /** For each field of a struct, where it is in the given one, or -1. */
  private int[] places;

  private Cast cast;

  /** {@code name} is for errors. */
  Conversion(String name, DataType from, DataType to) {
    this.from = from;
    needed = !(from instanceof NullType) && !Values.isSameType(from, to);
    if (!needed) {
      return;
    }
    if (from instanceof StructType && to instanceof StructType) {
      matchFields(name, (StructType) from, (StructType) to);
    } else if (from instanceof ArrayType && to instanceof ArrayType) {
      parts.add(
          new Conversion(
              name + "[]", ((ArrayType) from).elementType(), ((ArrayType) to).elementType()));
    } else if (from instanceof MapType && to instanceof MapType) {
      parts.add(
          new Conversion(name + "'s key", ((MapType) from).keyType(), ((MapType) to).keyType()));
      parts.add(
          new Conversion(name + "[]", ((MapType) from).valueType(), ((MapType) to).valueType()));
    } else if (Cast.canANSIStoreAssign(from, to)
        || (from instanceof StringType && to instanceof BinaryType)) {
      Option<String> zone = Option.apply(SQLConf.get().sessionLocalTimeZone());
      cast = new Cast(new BoundReference(0, from, true), to, zone, EvalMode.ANSI());
    } else {
      throw new IllegalArgumentException(
          String.format(
              "%s is %s, which cannot be stored as %s. Cast it, or change the codec or schema.",
              name, from.catalogString(), to.catalogString()));
    }
  }

  Object apply(Object value) {
    if (value == null || !needed) {
      return value;
    }
    if (cast != null) {
      return cast.eval(new GenericInternalRow(new Object[] {value}));
    }
    if (from instanceof ArrayType) {
      return parts.get(0).applyToAll((ArrayData) value);
    }
    if (from instanceof MapType) {
      MapData map = (MapData) value;
      return new ArrayBasedMapData(
          parts.get(0).applyToAll(map.keyArray()), parts.get(1).applyToAll(map.valueArray()));
    }
    Object[] cells = new Object[places.length];
    for (int i = 0; i < cells.length; i++) {
      cells[i] = places[i] < 0 ? null : parts.get(i).applyAt((InternalRow) value, places[i]);
    }
    return new GenericInternalRow(cells);
  }

  Object applyAt(SpecializedGetters cells, int index) {
    return cells.isNullAt(index) ? null : apply(cells.get(index, from));
  }

  private ArrayData applyToAll(ArrayData items) {
    Object[] converted = new Object[items.numElements()];
    Arrays.setAll(converted, index -> applyAt(items, index));
    return new GenericArrayData(converted);
  }

  private void matchFields(String name, StructType given, StructType wanted) {
    List<String> ours = Columns.lowerNames(given);
    List<String> theirs = Columns.lowerNames(wanted);
    boolean byName = theirs.containsAll(ours) && new HashSet<>(ours).size() == ours.size();
    // A field with a name of the user's own never goes under another. Spark calls the rest col1 and
    // so on.
    boolean byPlace =
        ours.size() == theirs.size()
            && IntStream.range(0, ours.size())
                .allMatch(i -> ours.get(i).matches("col\\d+") || ours.get(i).equals(theirs.get(i)));
    if (!byName && !byPlace) {
      throw new IllegalArgumentException(
          String.format(
              "%s has the fields %s. Give it some of %s by name, or all of them in that order"
                  + " without names.",
              name, ours, theirs));
    }
    places = new int[theirs.size()];
    for (int i = 0; i < places.length; i++) {
      places[i] = byName ? ours.indexOf(theirs.get(i)) : i;
      StructField field = wanted.fields()[i];
      DataType type = places[i] < 0 ? DataTypes.NullType : given.fields()[places[i]].dataType();
      parts.add(new Conversion(name + "." + field.name(), type, field.dataType()));
    }
  }
}
