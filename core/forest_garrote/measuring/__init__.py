"""Patterns and rows to the sizes and summaries that a model keeps. Fits and edits share it."""
