"""Bytes to raw columns: delimited text, workbooks, Parquet and JSON."""
