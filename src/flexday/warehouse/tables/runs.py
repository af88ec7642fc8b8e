"""Tables about the work itself."""

from flexday.warehouse.schema import DAY, FEEDER, Table, choice, moment, number, text, whole

SOLVER_RUNS = Table(
    "solver_runs",
    "Every solve.",
    (
        DAY,
        choice("model", "What was solved.", "tariff", "schedule", "intraday_tariff"),
        FEEDER.meaning("The feeder; empty for the whole site, or for customers on none."),
        moment("solved_as_of", "The moment whose knowledge it used."),
    ),
    (
        choice("status", "How it ended.", "optimal", "local_optimum", "stopped_early", "fallback"),
        number(
            "objective",
            "Profit less breach costs for a tariff; cost with them for the schedule.",
            nullable=True,
        ),
        number(
            "bound", "The best possible objective; null for tariffs, whose search is local.", nullable=True
        ),
        number("seconds", "Time in the solver.", ">= 0"),
        text("mlflow_run_id", "Its MLflow run."),
    ),
    cumulative=True,
)

CONTROLLER_STEPS = Table(
    "controller_steps",
    "Every step of the intraday controller.",
    (DAY, moment("step_at", "The moment of the step.")),
    (
        choice("outcome", "`closed` once no price may change any more.", "revised", "kept", "closed"),
        whole("prices_changed", "The prices that it revised."),
        number("gain", "What the revision is expected to gain, breach costs included."),
        number("reading_age_hours", "The age of the newest reading that it saw.", ">= 0", nullable=True),
    ),
    cumulative=True,
)

WARNINGS = Table(
    "warnings",
    "Asset checks that failed without stopping the run.",
    (DAY, text("asset", "The asset."), text("name", "The check.")),
    (text("message", "What was found."),),
)

TABLES = (SOLVER_RUNS, CONTROLLER_STEPS, WARNINGS)
