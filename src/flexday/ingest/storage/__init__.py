"""Writing parsed input to the warehouse as new versions, and recording which files were loaded."""
