"""Report: the audit as one HTML file that needs no network."""

from tasks.report.render import render_report

__all__ = ["render_report"]
