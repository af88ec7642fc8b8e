"""The response profile classes as a scikit-learn estimator."""

from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from flexday.arrays import Floats, Ints
from flexday.profiles.classes import ClassChange
from flexday.profiles.clustering import Clustering, SlidingWindow, cluster_day
from flexday.settings.profiles import Profiles

_DEFAULT = Profiles()


class ProfileClasses(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """Incremental density-peak clustering. The parameters are the `[profiles]` settings of the same names.

    Rows are shapes, such as `shapes_of` makes. A label is the class's id less one, and keeps its meaning
    from call to call.

    Fitted attributes: `labels_` and `outliers_` for the last rows given; `class_labels_` and
    `cluster_centers_`, a row for each class; `lineage_`, every split, merge and retirement, by label;
    `davies_bouldin_` and `xie_beni_` for the window.
    """

    def __init__(
        self,
        class_rules: Literal["guarded", "published"] = _DEFAULT.class_rules,
        window_days: int = _DEFAULT.window_days,
        max_classes: int = _DEFAULT.max_classes,
        min_class_share: float = _DEFAULT.min_class_share,
        split_gain: float = _DEFAULT.split_gain,
    ) -> None:
        self.class_rules = class_rules
        self.window_days = window_days
        self.max_classes = max_classes
        self.min_class_share = min_class_share
        self.split_gain = split_gain

    def fit(self, X: ArrayLike, y: None = None) -> Self:  # noqa: N803
        """Cluster from scratch. The rows count as a full window, divided into equal days in order."""
        shapes = validate_data(self, X, dtype=np.float64)
        days = np.arange(len(shapes)) * self.window_days // len(shapes)
        self.lineage_: list[ClassChange] = []
        self._update(None, SlidingWindow(shapes, days, np.full(len(shapes), -1)), len(shapes))
        self._clustering: Clustering = Clustering(
            self._clustering.classes, self._clustering.tallies, self.window_days
        )
        return self

    def partial_fit(self, X: ArrayLike, y: None = None) -> Self:  # noqa: N803
        """Add one day's rows, and drop the day that leaves the window."""
        started = hasattr(self, "labels_")
        shapes = validate_data(self, X, dtype=np.float64, reset=not started)
        new = np.full(len(shapes), -1)
        if not started:
            self.lineage_ = []
            return self._update(None, SlidingWindow(shapes, new + 1, new), len(shapes))
        old, today = self._window, self._window.days.max() + 1
        kept = old.days > today - self.window_days
        window = SlidingWindow(
            np.vstack([old.shapes[kept], shapes]),
            np.append(old.days[kept], np.full(len(shapes), today)),
            np.append(old.labels[kept], new),
        )
        return self._update(self._clustering, window, len(shapes))

    def predict(self, X: ArrayLike) -> Ints:  # noqa: N803
        check_is_fitted(self)
        shapes = validate_data(self, X, dtype=np.float64, reset=False)
        return np.asarray(self.class_labels_[self._clustering.classes.nearest(shapes)])

    def _update(self, before: Clustering | None, window: SlidingWindow, given: int) -> Self:
        rules = Profiles(**self.get_params(), history_days=max(self.window_days, _DEFAULT.history_days))
        update = cluster_day(before, window, rules)
        self._clustering = update.clustering
        self._window: SlidingWindow = SlidingWindow(window.shapes, window.days, update.labels)
        classes, tallies = update.clustering.classes, update.clustering.tallies
        self.class_labels_: Ints = classes.ids - 1
        self.cluster_centers_: Floats = classes.centres
        self.labels_, self.outliers_ = self.class_labels_[update.labels[-given:]], update.outliers[-given:]
        self.lineage_ += [ClassChange(each.kind, each.from_id - 1, each.to_id - 1) for each in update.changes]
        self.davies_bouldin_, self.xie_beni_ = (
            tallies.davies_bouldin(classes.centres),
            tallies.xie_beni(classes.centres),
        )
        return self
