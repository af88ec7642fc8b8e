"""Two-stage stochastic unit commitment with demand-response offers, and its scenarios.

`case.py` is the input and `plan.py` the output. `model.py`, `supply.py` and `calls.py` build the MILP as
sparse arrays, and `solve.py` is the entry point. `reference/` is the same problem in Pyomo. The formulation
is in docs/models/market.md.
"""
