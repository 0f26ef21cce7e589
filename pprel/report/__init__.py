"""Any result as one file: a page, a workbook, CSV or JSON."""

from pprel.report.files import SUFFIXES, report_json, write_report

__all__ = ["SUFFIXES", "report_json", "write_report"]
