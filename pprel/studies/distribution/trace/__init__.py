"""One failure, step by step."""
