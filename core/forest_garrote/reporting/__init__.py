"""A model to sentences, tables and figures."""
