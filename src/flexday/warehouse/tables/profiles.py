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
    "Each meter's daily load profile on the 24-hour clock, and whether it is fit to learn from.",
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
    "The behaviour classes (response profile classes) after the day's update.",
    (DAY, CLASS_ID),
    (
        numbers("centre", "The class's central shape by time of day, as a share of the peak."),
        number("share", "The class's share of the profiles in the sliding window.", "BETWEEN 0 AND 1"),
        Column(
            "representatives", "DOUBLE[][]", "Up to eight scattered shapes that represent the class's extent."
        ).added(),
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
    "The splits, merges and retirements of classes.",
    (
        DAY,
        whole("from_class_id", "The class that split or ended."),
        whole("to_class_id", "The new class, or the class that took over the members."),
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
        number("distance_sum", "The sum of those profiles' distances to the class's centre.", ">= 0"),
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
        whole("days", "The number of usable days from which it is computed."),
        Column("class_ids", "INTEGER[]", "The classes in which the customer's days fell.").added(),
        Column("class_days", "INTEGER[]", "The number of days in each of those classes.").added(),
    ),
)


CLASSIFIERS = Table(
    "classifiers",
    "Each training of the next-day class classifier.",
    (DAY,),
    (
        text("alias", "The alias of its version in the MLflow registry."),
        number(
            "accuracy",
            "The share of later, held-out meter-days whose class it predicted correctly.",
            "BETWEEN 0 AND 1",
        ),
        number(
            "rule_accuracy",
            "The accuracy of the rule that predicts the most frequent class.",
            "BETWEEN 0 AND 1",
        ),
        flag(
            "promoted",
            "Whether it beat both that rule and the classifier in use, and so replaced the latter.",
        ),
        text("mlflow_run_id", "Its MLflow run."),
        text("candidate", "The kind of model that did best.").added(),
        number(
            "earlier_accuracy", "The accuracy of the classifier that was in use.", "BETWEEN 0 AND 1"
        ).added(),
        text("in_use", "The alias that plans use from here on, or `most_frequent`.").added(),
    ),
)


ROSTER = Table(
    "roster",
    "The customers as they stood when the day was planned. Later changes to `customers` do not alter it.",
    (DAY, METER_ID),
    (
        *(column for column in CUSTOMERS.values if column.name in CUSTOMER_COLUMNS),
        EXPECTED_CLASS,
        text("class_model", "The classifier's alias, `most_frequent`, or why the meter has no class."),
    ),
)


FORECASTERS = Table(
    "forecasters",
    "Each training of the load forecast. An error is the mean absolute error on a later, held-out week, "
    "divided by the mean load.",
    (DAY.meaning("The first day that it could forecast."),),
    (
        text("alias", "The alias of its version in the MLflow registry."),
        text("candidate", "The kind of model that did best."),
        text("weights", "The regression weight of each feature, as JSON."),
        number("error", "The error of the new model.", ">= 0"),
        number("earlier_error", "The error of the model that was in use.", ">= 0"),
        number("rule_error", "The error of the best naive forecast.", ">= 0"),
        flag("promoted", "Whether it beat both of those, and so is used from this day on."),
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
    "Each customer's flexibility envelope: the bounds on their load and its ramps.",
    (DAY, METER_ID, INTERVAL_START),
    (
        EXPECTED_CLASS,
        Column(
            "usual_kw",
            "DOUBLE",
            "The forecast load, before any response.",
            "usual_kw BETWEEN min_kw AND max_kw",
        ),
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

ERRORS = (
    numbers("error_kw", "The error of active power, by time of day."),
    numbers("error_kvar", "The error of reactive power, by time of day."),
)

LEAD_ERRORS = Table(
    "lead_errors",
    "The errors of `node_errors`, measured against the intraday controller's forecast instead. Only days on "
    "which the controller ran have rows.",
    (DAY, FEEDER, NODE, whole("lead_hours", "How long before each interval that forecast was made.")),
    ERRORS,
)

NODE_ERRORS = Table(
    "node_errors",
    "The day-ahead forecast error at each node: measured less planned load, net of generation. The margins "
    "of the chance constraints are computed from these.",
    (DAY, FEEDER, NODE),
    (*ERRORS, numbers("plan_lead_hours", "How long before each time of day the plan was made.").added()),
)


SITE_ERRORS = Table(
    "site_errors",
    "The day-ahead forecast errors of the whole site: measured less planned. The schedule's scenarios are "
    "drawn from these.",
    (DAY,),
    (
        numbers("load_kw", "The error of the load, by time of day."),
        numbers("pv_kw", "The error of the PV output, by time of day."),
        numbers("wind_kw", "The error of the wind output, by time of day."),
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
