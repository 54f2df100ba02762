"""CSV, TSV and xlsx, as loggers and people write them."""
