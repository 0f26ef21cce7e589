"""One reader for users' tables, CSV or xlsx, as people really save them."""
