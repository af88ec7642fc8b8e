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
    """The share of the room between a customer's usual and lowest load that a call may ask for."""
    min_hours: PositiveFloat = 1
    """The shortest call of a block."""
    max_hours: Annotated[float, Field(ge=1, le=24)] = 4
    """The longest call. Only an operator's event that would fall short goes beyond it."""
    calls_per_day: NonNegativeInt = 2
    """The most calls in a day, with the same exception."""
    rest_share: BelowOne = 0.25
    """The chance that a customer called on 7 of the last 10 days gets a day off, with the same exception."""
    baseline: Literal[
        "auto", "ten_of_ten", "high_four_of_five", "high_five_of_ten", "control_group", "regression"
    ] = "auto"
    """How load without a call is estimated; auto takes the method that errs least on quiet days."""

    @model_validator(mode="after")
    def _durations_fit(self) -> Self:
        return self._require_rising("min_hours", "max_hours")


class Trust(Section):
    history_weight: PositiveFloat = 1
    """Weight of the mean of the last five results."""
    last_event_weight: NonNegativeFloat = 1
    """Weight of the last result."""
    context_weight: NonNegativeFloat = 1
    """Weight of the customer's availability when a call is needed."""
    location_weight: NonNegativeFloat = 1
    """Weight of the relief that the customer's node gives."""
    response_weight: NonNegativeFloat = 1
    """Weight of the event that is being paid."""
    cold_below_c: float = 5
    """An occasion colder than this is in the temperature band `cold`."""
    warm_above_c: float = 20
    """One warmer than this is `warm`; the rest are `mild`."""

    @model_validator(mode="after")
    def _bands_fit(self) -> Self:
        return self._require_rising("cold_below_c", "warm_above_c")


class Pay(Section):
    scheme: Scheme = "trust"
    """What sets a customer's price: their trust rate, nothing, or their group by delivered flexibility."""
    peak_per_mwh: PayRange = (181.5, 272.4)
    """Pay for delivered energy from 10:30 to 13:00 and 19:30 to 21:00, at trust rates 1 and 5."""
    off_valley_per_mwh: PayRange = (168.6, 181.5)
    """The same outside peak and valley hours."""
    valley_per_mwh: PayRange = (156.1, 181.5)
    """The same from 22:00 to 08:00."""
    single_per_mwh: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] = (272.4, 168.6, 156.1)
    """Pay under the `single` scheme at peak, off-valley and valley times."""
    penalty_per_mwh: NonNegativeFloat = 0
    """Taken off for energy that was asked for and not delivered. A month's pay never falls below zero."""
    grouping: Grouping = "k_means"
    """How customers are grouped for monthly rates and pay levels."""
    group_count: GroupCount = "silhouette"
    """How the number of those groups, 2 to 5, is chosen."""
    classifier: Literal["tree", "neighbours", "neural_network"] = "tree"
    """What assigns last month's groups under the `classification` scheme."""

    @property
    def by_group(self) -> bool:
        """Whether a customer's level is that of their group, which is set before the call."""
        return self.scheme in ("clustering", "classification")


class Dispatch(Section):
    rule: Literal["basic", "cost", "clustering"] = "basic"
    """Who goes first: the trusted; before them others who bid low; or the largest pledges in each rate."""
    trusted_rate: Annotated[float, Field(ge=1, le=5)] = 3
    """The rate from which a customer is first choice."""
    unserved_per_mwh: PositiveFloat = 3000
    """What missing an operator's target costs. Nothing dearer is used to meet one."""
    shortfall_share: Share = 0.1
    """The share of a target that must be expected to be missing before a second round is called."""
    returning_share: Fraction = 0
    """The share of load called for an operator or a breach that is only shifted, and comes back."""
    return_min_hours: Hours = 5
    """The soonest that shifted load comes back, where the schedule has not placed it."""
    return_max_hours: Hours = 24
    """The latest."""
    charging_max_kw: NonNegativeFloat = 0
    """The most that all vehicles may charge at together; 0 for no limit."""

    @model_validator(mode="after")
    def _window_fits(self) -> Self:
        return self._require_rising("return_min_hours", "return_max_hours")


class Baselines(Section):
    mean_days: PositiveInt = 10
    """The days that `ten_of_ten` and `control_group` average."""
    short_high_days: tuple[PositiveInt, PositiveInt] = (4, 5)
    """`high_four_of_five` takes this many of that many days."""
    long_high_days: tuple[PositiveInt, PositiveInt] = (5, 10)
    """The same for `high_five_of_ten`."""
    adjustment_hours: tuple[Hours, Hours] = (4, 1)
    """The same-day adjustment looks from this many hours before the start until that many before it."""
    long_high_adjustment_hours: tuple[Hours, Hours] = (4, 2)
    """The same for `high_five_of_ten`; two equal values switch its adjustment off."""
    ratio_limits: tuple[Share, Annotated[float, Field(ge=1)]] = (0.8, 1.2)
    """The least and the most that a same-day ratio may be."""
    half_life_days: PositiveFloat = 7
    """The age at which a day counts half in the regression."""
    placebo_days: PositiveInt = 20
    """The quiet days on which an event is pretended, to choose a baseline and to know its error."""
    least_controls: PositiveInt = 20
    """The fewest uncalled customers that make a control group."""
    inflated_share: PositiveFloat = 0.1
    """Load before an event is flagged when it is this much above the expected, and well beyond its noise."""
    stale_days: PositiveInt = 14
    """A baseline is flagged when its newest quiet day is older than this."""

    @model_validator(mode="after")
    def _pairs_fit(self) -> Self:
        for name in ("short_high_days", "long_high_days"):
            if getattr(self, name)[0] > getattr(self, name)[1]:
                raise ValueError(f"{name} takes more days than it chooses from")
        for name in ("adjustment_hours", "long_high_adjustment_hours"):
            if getattr(self, name)[0] < getattr(self, name)[1]:
                raise ValueError(f"{name} ends before it starts; write the larger number first")
        return self
