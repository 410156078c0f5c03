"""Report: one HTML file that needs no network. It has a list of experiments, a page for each,
the programme's impact and the audit.
"""

from tasks.report.render import render_experiment, render_report

__all__ = ["render_experiment", "render_report"]
