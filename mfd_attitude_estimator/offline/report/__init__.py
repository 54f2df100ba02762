"""A recording as one HTML page that works offline."""
