"""The optimisation models and the power flow. They take arrays and import no service."""
