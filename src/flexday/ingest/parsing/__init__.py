"""What every reader shares: schemas, format settings, the parse context, errors, units and time zones."""
