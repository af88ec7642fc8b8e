"""The steps of trust, calls and pay."""
