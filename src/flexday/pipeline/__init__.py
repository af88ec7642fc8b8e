"""How an asset is declared, when it is due, and how its result is stored."""
