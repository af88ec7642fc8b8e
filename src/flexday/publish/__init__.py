"""Formats and clients for what leaves the workspace: CSV files, HTML pages, statements and OpenADR."""
