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
        numbers("centre", "The class's mean shape by hour, as a share of the peak."),
        number("share", "Its share of the window's profiles.", "BETWEEN 0 AND 1"),
    ),
)


CLASS_MEMBERS = Table(
    "class_members", "The class that each usable profile fell in.", (DAY, METER_ID), (CLASS_ID,)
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
    ),
)


VARIABILITY = Table(
    "variability",
    "How much each customer moves among classes.",
    (DAY, METER_ID),
    (
        number("entropy", "The base-10 entropy of their class frequencies.", ">= 0"),
        whole("days", "The usable days that it rests on."),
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
        flag("promoted", "Whether it beat that rule, and so is used."),
        text("mlflow_run_id", "Its MLflow run."),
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


LOAD_FORECAST = Table(
    "load_forecast",
    "The day-ahead forecast of each meter.",
    (DAY, METER_ID, INTERVAL_START),
    (number("load_kw", "Net load before any response."),),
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


NODE_ERRORS = Table(
    "node_errors",
    "Outturn less the day-ahead plan, of load net of generation, at each node. Margins come from these.",
    (DAY, FEEDER, NODE),
    (numbers("error_kw", "By time of day."), numbers("error_kvar", "By time of day.")),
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
        VARIABILITY,
        CLASSIFIERS,
    ),
    "Plan": (
        ROSTER,
        LOAD_FORECAST,
        ENVELOPES,
    ),
    "Settle": (
        NODE_ERRORS,
        SITE_ERRORS,
    ),
}
