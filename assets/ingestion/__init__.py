"""Assets that load the inbox's files."""
