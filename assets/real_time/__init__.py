"""The asset that records how a day was carried out."""
