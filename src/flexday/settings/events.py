"""Settings of calls, trust, baselines and pay."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from flexday.settings.section import BelowOne, Fraction, Section, Share

PayRange = tuple[NonNegativeFloat, NonNegativeFloat]
Scheme = Literal["trust", "single", "clustering", "classification"]
Grouping = Literal["k_means", "k_medoids", "fuzzy_c_means", "hierarchical"]
GroupCount = Literal["silhouette", "elbow", "gap"]
Hours = Annotated[float, Field(ge=0, le=24)]


class Events(Section):
    max_share: Share = 0.5
    """The share of a customer's flexibility (usual less lowest load) that a call may ask for."""
    min_hours: PositiveFloat = 1
    """The shortest call of a block."""
    max_hours: Annotated[float, Field(ge=1, le=24)] = 4
    """The longest call. It is exceeded only for a grid operator's event that would otherwise fall short."""
    calls_per_day: NonNegativeInt = 2
    """The most calls of a customer in a day, except for such an event."""
    rest_share: BelowOne = 0.25
    """The chance that a customer called on 7 of the last 10 days is spared, except for such an event."""
    baseline: Literal[
        "auto", "ten_of_ten", "high_four_of_five", "high_five_of_ten", "control_group", "regression"
    ] = "auto"
    """The customer baseline load method; auto takes the one with the least error on non-event days."""

    @model_validator(mode="after")
    def _durations_fit(self) -> Self:
        return self._require_rising("min_hours", "max_hours")


class Trust(Section):
    history_weight: PositiveFloat = 1
    """The weight, in the trust rate, of the mean result of the customer's last five events."""
    last_event_weight: NonNegativeFloat = 1
    """The weight of the result of the customer's last event."""
    context_weight: NonNegativeFloat = 1
    """The weight of the customer's availability at the times when a call is needed."""
    location_weight: NonNegativeFloat = 1
    """The weight of how much a reduction at the customer's node eases the feeder's limits."""
    response_weight: NonNegativeFloat = 1
    """The weight of the customer's response to the event that is being paid."""
    cold_below_c: float = 5
    """An event below this temperature is in the band `cold`. Trust is rated by band."""
    warm_above_c: float = 20
    """An event above this temperature is in the band `warm`. The rest are `mild`."""

    @model_validator(mode="after")
    def _bands_fit(self) -> Self:
        return self._require_rising("cold_below_c", "warm_above_c")


class Pay(Section):
    scheme: Scheme = "trust"
    """What sets the pay: the trust rate, a single price for all, or a group by delivered flexibility."""
    peak_per_mwh: PayRange = (181.5, 272.4)
    """Pay for delivered energy from 10:30 to 13:00 and 19:30 to 21:00, at trust rates 1 and 5."""
    off_valley_per_mwh: PayRange = (168.6, 181.5)
    """Pay outside the peak and valley hours, at trust rates 1 and 5."""
    valley_per_mwh: PayRange = (156.1, 181.5)
    """Pay from 22:00 to 08:00, at trust rates 1 and 5."""
    single_per_mwh: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] = (272.4, 168.6, 156.1)
    """Pay under the `single` scheme at peak, off-valley and valley times."""
    penalty_per_mwh: NonNegativeFloat = 0
    """The penalty for energy requested and not delivered. A month's pay never falls below zero."""
    grouping: Grouping = "k_means"
    """How customers are grouped for monthly rates and pay levels."""
    group_count: GroupCount = "silhouette"
    """How the number of those groups, 2 to 5, is chosen."""
    classifier: Literal["tree", "neighbours", "neural_network"] = "tree"
    """The classifier that puts customers in last month's groups, under the `classification` scheme."""

    @property
    def by_group(self) -> bool:
        """Whether a customer's level is that of their group, which is set before the call."""
        return self.scheme in ("clustering", "classification")


class Dispatch(Section):
    rule: Literal["basic", "cost", "clustering"] = "basic"
    """Who is called first: trusted customers (basic), low bids (cost) or the most flexible (clustering)."""
    trusted_rate: Annotated[float, Field(ge=1, le=5)] = 3
    """The trust rate from which a customer counts as trusted, and is called before the others."""
    unserved_per_mwh: PositiveFloat = 3000
    """The penalty for missing a grid operator's target. No resource that costs more is used for one."""
    shortfall_share: Share = 0.1
    """A further round of calls is made when the expected shortfall exceeds this share of the target."""
    returning_share: Fraction = 0
    """The share of the load called for a grid operator or a violation that comes back later (rebound)."""
    return_min_hours: Hours = 5
    """The fewest hours after which shifted load comes back, unless the schedule has set the time."""
    return_max_hours: Hours = 24
    """The most hours after which that load comes back."""
    charging_max_kw: NonNegativeFloat = 0
    """The limit on the total charging power of all vehicles; 0 for no limit."""

    @model_validator(mode="after")
    def _window_fits(self) -> Self:
        return self._require_rising("return_min_hours", "return_max_hours")


class Baselines(Section):
    mean_days: PositiveInt = 10
    """The number of non-event days that `ten_of_ten` and `control_group` average."""
    short_high_days: tuple[PositiveInt, PositiveInt] = (4, 5)
    """[X, Y] for `high_four_of_five`, which averages the X highest of the last Y non-event days."""
    long_high_days: tuple[PositiveInt, PositiveInt] = (5, 10)
    """[X, Y] for `high_five_of_ten`, likewise."""
    adjustment_hours: tuple[Hours, Hours] = (4, 1)
    """The window of the same-day adjustment: its start and its end, in hours before the event."""
    long_high_adjustment_hours: tuple[Hours, Hours] = (4, 2)
    """That window for `high_five_of_ten`; two equal values switch its adjustment off."""
    ratio_limits: tuple[Share, Annotated[float, Field(ge=1)]] = (0.8, 1.2)
    """The lower and the upper bound on the same-day adjustment factor."""
    half_life_days: PositiveFloat = 7
    """The age at which a day counts half in the regression."""
    placebo_days: PositiveInt = 20
    """The number of non-event days on which baseline methods are tested, to choose one and find its error."""
    least_controls: PositiveInt = 20
    """The fewest uncalled customers that make a control group."""
    inflated_share: PositiveFloat = 0.1
    """Load before an event is flagged when it is this much above the expected, and well beyond its noise."""
    stale_days: PositiveInt = 14
    """A baseline is flagged as stale when its newest non-event day is more than this many days old."""

    @model_validator(mode="after")
    def _pairs_fit(self) -> Self:
        for name in ("short_high_days", "long_high_days"):
            if getattr(self, name)[0] > getattr(self, name)[1]:
                raise ValueError(f"{name} takes more days than it chooses from")
        for name in ("adjustment_hours", "long_high_adjustment_hours"):
            if getattr(self, name)[0] < getattr(self, name)[1]:
                raise ValueError(f"{name} ends before it starts; write the larger number first")
        return self
