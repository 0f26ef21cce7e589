"""The operator who has to find the fault (Megdiche 2004, Annex 6)."""

from pprel.response.restoration.search.operator import Search

__all__ = ["Search"]
