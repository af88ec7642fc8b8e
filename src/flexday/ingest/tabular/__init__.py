"""The reader of tables in CSV, xlsx and Parquet files, which infers their layout, spelling and units."""
