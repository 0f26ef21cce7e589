"""Random streams, repair laws and estimators."""
