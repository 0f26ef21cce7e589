"""An asset register in a spreadsheet: a template for a net, and a reader that applies it."""

from pprel.data.register.reading import read_data
from pprel.data.register.result import DataImport
from pprel.data.register.template import write_template

__all__ = ["DataImport", "read_data", "write_template"]
