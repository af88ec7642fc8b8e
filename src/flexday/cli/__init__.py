"""Commands, progress bars and messages. Heavy libraries are imported inside the command that needs them."""
