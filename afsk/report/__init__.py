"""Self-contained HTML pages: what ``afsk report`` and ``afsk evaluate --html`` write."""

from afsk.report._evaluation import evaluation_report, export_evaluation
from afsk.report._methods import methods_paragraph
from afsk.report._recording import record_report

__all__ = ["evaluation_report", "export_evaluation", "methods_paragraph", "record_report"]
