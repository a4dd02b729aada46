"""One tolerant reader for every table that users bring: CSV, Excel or Parquet, as people really save them."""
