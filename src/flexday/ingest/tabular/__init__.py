"""One reader for every table: text, workbooks and Parquet, however they are laid out and spelt."""
