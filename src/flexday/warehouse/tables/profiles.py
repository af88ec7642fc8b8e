"""Tables of classes, forecasts, envelopes and forecast errors."""

from flexday.warehouse.schema import (
    CLASS_ID,
    DAY,
    FEEDER,
    INTERVAL_START,
    METER_ID,
    NODE,
    Column,
    Table,
    choice,
    flag,
    number,
    numbers,
    text,
    whole,
)
from flexday.warehouse.tables.inputs import CUSTOMERS

EXPECTED_CLASS = CLASS_ID.optional(
    "The class expected on the day. A meter without one is inflexible and pays the flat price."
)


CUSTOMER_COLUMNS = ("programme", "category", "feeder", "node", "power_factor")


PROFILES = Table(
    "profiles",
    "Each meter's day on the 24-hour clock, and whether it may be learned from.",
    (DAY, METER_ID),
    (
        choice(
            "status",
            "`usable`, or why the day is set aside.",
            "usable",
            "incomplete",
            "implausible",
            "estimated",
            "all_zero",
        ),
        number("peak_kw", "The largest net load in either direction.", ">= 0"),
        numbers("load_kw", "Net load by time of day; NaN where there is no reading."),
    ),
)


CLASSES = Table(
    "classes",
    "The behaviour classes after the day's update.",
    (DAY, CLASS_ID),
    (
        numbers("centre", "The class's central shape by time of day, as a share of the peak."),
        number("share", "Its share of the window's profiles.", "BETWEEN 0 AND 1"),
        Column("representatives", "DOUBLE[][]", "Up to eight shapes that mark its extent.").added(),
    ),
)


CLASS_MEMBERS = Table(
    "class_members",
    "The class that each usable profile fell in.",
    (DAY, METER_ID),
    (CLASS_ID, flag("outlier", "Whether it lies unusually far from the centre.").added()),
)


CLASS_LINEAGE = Table(
    "class_lineage",
    "How classes began and ended.",
    (
        DAY,
        whole("from_class_id", "The class that split or ended."),
        whole("to_class_id", "The new class, or the heir."),
    ),
    (choice("kind", "What happened.", "split", "merge", "retire"),),
)


CLASS_UPDATES = Table(
    "class_updates",
    "How well the classes fit the window's profiles.",
    (DAY,),
    (
        number("explained_share", "The share of variance that lies between classes."),
        number("davies_bouldin", "The Davies-Bouldin index.", ">= 0"),
        number("xie_beni", "The Xie-Beni index.", ">= 0"),
        whole("next_class_id", "The id that the next new class will get."),
        choice("class_rules", "The rules that made the update.", "guarded", "published").added(),
    ),
)

CLASS_TALLIES = Table(
    "class_tallies",
    "The running sums behind the validity indices, for each day in the window.",
    (DAY, CLASS_ID, Column("profile_day", "DATE", "The day of the profiles.")),
    (
        whole("members", "The profiles of that day in the class."),
        number("distance_sum", "The sum of their distances to its centre.", ">= 0"),
        number("square_sum", "The sum of those distances' squares.", ">= 0"),
        Column("meter_ids", "VARCHAR[]", "Their meters, under the published rules.", nullable=True),
    ),
)


VARIABILITY = Table(
    "variability",
    "How much each customer moves among classes.",
    (DAY, METER_ID),
    (
        number("entropy", "The base-10 entropy of their class frequencies.", ">= 0"),
        whole("days", "The usable days that it rests on."),
        Column("class_ids", "INTEGER[]", "Their combination of classes.").added(),
        Column("class_days", "INTEGER[]", "Their days in each of those.").added(),
    ),
)


CLASSIFIERS = Table(
    "classifiers",
    "Each training of the next-day class classifier.",
    (DAY,),
    (
        text("alias", "The alias of its version in the MLflow registry."),
        number("accuracy", "The share of later meter-days that it got right.", "BETWEEN 0 AND 1"),
        number("rule_accuracy", "The same for the most frequent class.", "BETWEEN 0 AND 1"),
        flag("promoted", "Whether it beat that rule and the one in use, and so replaced it."),
        text("mlflow_run_id", "Its MLflow run."),
        text("candidate", "The kind of model that did best.").added(),
        number("earlier_accuracy", "The same for the classifier that was in use.", "BETWEEN 0 AND 1").added(),
        text("in_use", "The alias that plans use from here on, or `most_frequent`.").added(),
    ),
)


ROSTER = Table(
    "roster",
    "The customers as the day's plan saw them. Later changes to `customers` leave it alone.",
    (DAY, METER_ID),
    (
        *(column for column in CUSTOMERS.values if column.name in CUSTOMER_COLUMNS),
        EXPECTED_CLASS,
        text("class_model", "The classifier's alias, `most_frequent`, or why the meter has no class."),
    ),
)


FORECASTERS = Table(
    "forecasters",
    "Each training of the load forecast. Errors are mean absolute ones on a later week, over the mean load.",
    (DAY.meaning("The first day that it could forecast."),),
    (
        text("alias", "The alias of its version in the MLflow registry."),
        text("candidate", "The kind of model that did best."),
        text("weights", "Its weight for each term, as JSON."),
        number("error", "Its error.", ">= 0"),
        number("earlier_error", "That of the model that was in use.", ">= 0"),
        number("rule_error", "That of the best simple rule.", ">= 0"),
        flag("promoted", "Whether it beat both, and so is used from here on."),
        text("mlflow_run_id", "Its MLflow run."),
    ),
)

LOAD_FORECAST = Table(
    "load_forecast",
    "The day-ahead forecast of each meter.",
    (DAY, METER_ID, INTERVAL_START),
    (
        number("load_kw", "Net load before any response."),
        text("forecast_model", "The forecaster's alias, or `default`.").added(),
    ),
)


ENVELOPES = Table(
    "envelopes",
    "What each customer could do.",
    (DAY, METER_ID, INTERVAL_START),
    (
        EXPECTED_CLASS,
        Column("usual_kw", "DOUBLE", "The forecast.", "usual_kw BETWEEN min_kw AND max_kw"),
        number("min_kw", "The lowest load."),
        number("max_kw", "The highest load."),
        number("ramp_up_kw", "The largest rise into this interval.", ">= 0"),
        number("ramp_down_kw", "The largest fall into this interval.", ">= 0"),
    ),
)


ENVELOPE_ENERGY = Table(
    "envelope_energy",
    "The least energy that each customer takes in the day, by `profiles.least_energy`.",
    (DAY, METER_ID),
    (number("least_kwh", "Net energy."),),
)

ERRORS = (numbers("error_kw", "By time of day."), numbers("error_kvar", "By time of day."))

LEAD_ERRORS = Table(
    "lead_errors",
    "As `node_errors`, against the load that the intraday controller expected. Only steered days have rows.",
    (DAY, FEEDER, NODE, whole("lead_hours", "How long before each interval that was.")),
    ERRORS,
)

NODE_ERRORS = Table(
    "node_errors",
    "Outturn less the day-ahead plan, of load net of generation, at each node. Margins come from these.",
    (DAY, FEEDER, NODE),
    (*ERRORS, numbers("plan_lead_hours", "How long before each time of day the plan was made.").added()),
)


SITE_ERRORS = Table(
    "site_errors",
    "Outturn less the day-ahead plan, for the whole site. Scenarios come from these.",
    (DAY,),
    (
        numbers("load_kw", "By time of day."),
        numbers("pv_kw", "By time of day."),
        numbers("wind_kw", "By time of day."),
        numbers("imbalance_per_mwh", "The imbalance less the day-ahead price; NaN where there is none."),
    ),
)

TABLES = {
    "Learn": (
        PROFILES,
        CLASSES,
        CLASS_MEMBERS,
        CLASS_LINEAGE,
        CLASS_UPDATES,
        CLASS_TALLIES,
        VARIABILITY,
        CLASSIFIERS,
    ),
    "Plan": (
        ROSTER,
        FORECASTERS,
        LOAD_FORECAST,
        ENVELOPES,
        ENVELOPE_ENERGY,
    ),
    "Settle": (
        NODE_ERRORS,
        LEAD_ERRORS,
        SITE_ERRORS,
    ),
}
