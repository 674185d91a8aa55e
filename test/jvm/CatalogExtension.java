import org.apache.spark.sql.connector.catalog.DelegatingCatalogExtension;

/** Extends Spark's own catalog as Delta does, and adds nothing. */
public final class CatalogExtension extends DelegatingCatalogExtension {}
