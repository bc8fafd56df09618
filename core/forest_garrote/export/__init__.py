"""A model for other places: SQL and ONNX for programs, and reports and scorecards for people."""

from forest_garrote.export.dialects import Dialect
from forest_garrote.export.extras import Extras
from forest_garrote.export.html import to_html, to_notebook_html
from forest_garrote.export.onnx import to_onnx
from forest_garrote.export.scorecard import to_scorecard
from forest_garrote.export.sql import to_sql

__all__ = ["Dialect", "Extras", "to_html", "to_notebook_html", "to_onnx", "to_scorecard", "to_sql"]
