"""Any result as one file: a page, a workbook, CSV or JSON."""

from pprel.plotting.report.files import SUFFIXES, write_report

__all__ = ["SUFFIXES", "write_report"]
