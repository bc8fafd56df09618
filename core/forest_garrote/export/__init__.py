"""A model for other places: SQL for a warehouse, ONNX for other languages, and HTML for people."""

from forest_garrote.export.dialects import Dialect
from forest_garrote.export.html import to_html, to_notebook_html
from forest_garrote.export.onnx import to_onnx
from forest_garrote.export.sql import to_sql

__all__ = ["Dialect", "to_html", "to_notebook_html", "to_onnx", "to_sql"]
