"""Formats with a standard of their own: NEM12, Green Button and ENTSO-E."""
