package io.natsbridge.spark.internal.table;

import java.lang.reflect.Field;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.spark.sql.SQLContext;
import org.apache.spark.sql.catalyst.catalog.SessionCatalog;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps a session from using one read's TableRelation for another. Spark caches a relation by its
 * table's name alone, so later reads and inserts would get the first read's options in place of
 * their own. A source has no way to opt out, and is not told of a cache hit, so this wraps the
 * session's private cache. Other sources' relations are cached as before.
 */
final class RelationCache implements InvocationHandler {
  private static final Logger LOG = LoggerFactory.getLogger(RelationCache.class);

  /** A Guava cache, of a class that Spark has renamed. */
  private final Object cache;

  private RelationCache(Object cache) {
    this.cache = cache;
  }

  static synchronized void bypassIn(SQLContext context) {
    try {
      SessionCatalog catalog = context.sparkSession().sessionState().catalog();
      Field field = SessionCatalog.class.getDeclaredField("tableRelationCache");
      field.setAccessible(true);
      Object cache = field.get(catalog);
      if (!Proxy.isProxyClass(cache.getClass())) {
        Class<?>[] types = {field.getType()};
        field.set(
            catalog,
            Proxy.newProxyInstance(types[0].getClassLoader(), types, new RelationCache(cache)));
      }
    } catch (ReflectiveOperationException | RuntimeException | LinkageError e) {
      LOG.warn(
          "This Spark may keep the options of a table's first read for all later ones ({}). Give"
              + " no options with read.table, or set spark.sql.filesourceTableRelationCacheSize"
              + " to 0.",
          e.toString());
    }
  }

  @Override
  public Object invoke(Object proxy, Method method, Object[] arguments) throws Throwable {
    if (!method.getName().equals("get")) {
      Object result = call(method, arguments);
      return isOurs(result) ? null : result;
    }
    Callable<?> loader = (Callable<?>) arguments[1];
    AtomicBoolean loaded = new AtomicBoolean();
    Callable<?> noting =
        () -> {
          loaded.set(true);
          return loader.call();
        };
    Object plan = call(method, arguments[0], noting);
    return isOurs(plan) && !loaded.get() ? loader.call() : plan;
  }

  private Object call(Method method, Object... arguments) throws Throwable {
    try {
      return method.invoke(cache, arguments);
    } catch (InvocationTargetException e) {
      throw e.getCause();
    }
  }

  private static boolean isOurs(Object plan) {
    return plan instanceof LogicalRelation
        && ((LogicalRelation) plan).relation() instanceof TableRelation;
  }
}
