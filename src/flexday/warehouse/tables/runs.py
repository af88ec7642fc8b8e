"""Tables that record solves and failed checks."""

from flexday.warehouse.schema import DAY, FEEDER, Table, choice, moment, number, text

SOLVER_RUNS = Table(
    "solver_runs",
    "Every solve.",
    (
        DAY,
        text("model", "What was solved, such as `tariff`, `schedule` or `intraday_tariff`."),
        FEEDER.meaning("The feeder; empty for the whole site, or for customers on none."),
        moment("solved_as_of", "The solve used the data that was known at this time."),
    ),
    (
        choice("status", "How it ended.", "optimal", "local_optimum", "stopped_early", "fallback"),
        number(
            "objective",
            "For a tariff, the profit less the penalty for violations. For the schedule, the cost including "
            "that penalty.",
            nullable=True,
        ),
        number("bound", "The best possible objective, where one is known.", nullable=True),
        number("seconds", "Time in the solver.", ">= 0"),
        text("mlflow_run_id", "Its MLflow run."),
    ),
    cumulative=True,
)


WARNINGS = Table(
    "warnings",
    "Asset checks that failed without stopping the run.",
    (DAY, text("asset", "The asset."), text("name", "The check.")),
    (text("message", "What was found."),),
)

TABLES = (SOLVER_RUNS, WARNINGS)
