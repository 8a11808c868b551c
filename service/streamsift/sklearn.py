"""`Selector` as a scikit-learn estimator. docs/python.md describes it."""

import numbers
import warnings
from collections.abc import Iterator
from typing import Any, Self

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Mask, Matrix
from streamsift.data.field_names import folded
from streamsift.errors import InputError, listed, needs_extra
from streamsift.monitor.answer.column_names import ColumnNames
from streamsift.selector import DEFAULT_LABEL, Selector
from streamsift.update import Update

with needs_extra("sklearn", "streamsift.sklearn"):
    from sklearn import get_config
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils import Tags, assert_all_finite
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

__all__ = ["StreamSelector"]

NO_MODEL_SETTINGS = ("threshold", "events")


class _EstimatorSelector(Selector):
    _REJECTS_NAME = "StreamSelector.rejects_"


class StreamSelector(ClassifierMixin, SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Selects the columns that drive a yes/no outcome, and predicts it from them.

    A column is kept if its probability is at least `threshold`. `events` holds the [events] settings. The other
    parameters are the [model] settings of those names, and None leaves one at its default.

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(5_000, 3))
    >>> StreamSelector().fit(X, rng.logistic(X[:, 0] - X[:, 2]) > 0).get_feature_names_out().tolist()
    ['x0', 'x2']
    """

    def __init__(
        self,
        *,
        threshold: float = 0.5,
        thorough: bool = False,
        unit: str | None = None,
        dependence: str | None = None,
        ignore: list[str] | None = None,
        categorical: list[str] | None = None,
        terms: list[str] | None = None,
        time_zone: str | None = None,
        method: str | None = None,
        sampler: str | None = None,
        iterations: int | None = None,
        burn_in: int | None = None,
        coefficients: str | None = None,
        model_prior: str | None = None,
        prior_inclusion: float | None = None,
        prior_a: float | None = None,
        prior_b: float | None = None,
        prior_scale: float | None = None,
        feature_priors: dict[str, float] | None = None,
        always_include: list[str] | None = None,
        max_size: int | None = None,
        group_levels: bool | None = None,
        warmup_events: int | None = None,
        half_life_events: float | None = None,
        seed: int | None = None,
        events: dict[str, Any] | None = None,
    ) -> None:
        self.threshold = threshold
        self.thorough = thorough
        self.unit = unit
        self.dependence = dependence
        self.ignore = ignore
        self.categorical = categorical
        self.terms = terms
        self.time_zone = time_zone
        self.method = method
        self.sampler = sampler
        self.iterations = iterations
        self.burn_in = burn_in
        self.coefficients = coefficients
        self.model_prior = model_prior
        self.prior_inclusion = prior_inclusion
        self.prior_a = prior_a
        self.prior_b = prior_b
        self.prior_scale = prior_scale
        self.feature_priors = feature_priors
        self.always_include = always_include
        self.max_size = max_size
        self.group_levels = group_levels
        self.warmup_events = warmup_events
        self.half_life_events = half_life_events
        self.seed = seed
        self.events = events

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, units: Any = None) -> Self:
        """Learn afresh, from all the rows as one batch. So their order matters only to the measures of dependence."""
        self.__dict__.pop("update_", None)
        return self._learn(X, y, None, sample_weight, units, may_lack_class=False)

    def partial_fit(self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None, *, units: Any = None) -> Self:
        """Learn from one more batch. The first needs `classes` only if its y lacks one of the two."""
        return self._learn(X, y, classes, sample_weight, units, may_lack_class=True)

    def transform(self, X: Any) -> Any:
        """The kept columns. A data frame's others are dropped first, since their types may fit in no array."""
        if not _is_named_frame(X):
            return super().transform(X)
        places = self.get_support(indices=True).tolist()
        validate_data(self, X, reset=False, skip_check_array=True)
        kept = nw.from_native(X, eager_only=True)[:, places]
        output = getattr(self, "_sklearn_output_config", {}).get("transform", get_config()["transform_output"])
        if output != "default":
            return kept.to_native()
        return kept.to_numpy() if places else np.empty((len(X), 0))

    def predict_proba(self, X: Any) -> Matrix:
        """A column for each of `classes_`."""
        check_is_fitted(self)
        positive = self.update_.predict_proba(self._table(X, reset=False))
        return np.column_stack([1 - positive, positive])

    def predict(self, X: Any) -> NDArray[Any]:
        """The more probable class."""
        places = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[places])

    def __sklearn_is_fitted__(self) -> bool:
        return "update_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        self._check_threshold()
        mask, names = np.zeros(self.n_features_in_, dtype=bool), self._names()
        mask[[place for field in _kept_fields(self.update_, self.threshold) for place in _sources(field, names)]] = True
        return mask

    def _learn(self, X: Any, y: Any, classes: Any, weights: Any, units: Any, *, may_lack_class: bool) -> Self:
        self._check_threshold()
        is_first = not self.__sklearn_is_fitted__()
        labels = _labels(y)
        table = self._table(X, reset=is_first)
        known = _two_classes(labels if classes is None else classes, may_lack_class) if is_first else self.classes_
        if unknown := np.setdiff1d(labels if classes is None else np.union1d(labels, classes), known).tolist():
            raise InputError(f"The classes are {listed(known)}, so y or classes cannot have {listed(unknown)}.")
        is_positive = labels == known[1]
        if hasattr(y, "iloc"):  # With its index, so that a y in another order than X is refused.
            is_positive = y.squeeze(axis=1) == known[1] if y.ndim == 2 else y == known[1]
        selector = self._new_selector(y) if is_first else _EstimatorSelector.from_bytes(self._stored)
        update = selector.update(table, is_positive.astype(int), weights=weights, units=units)
        earlier = set() if is_first else {warning.code for warning in self.update_.warnings}
        for warning in update.warnings:
            if warning.code not in earlier:  # Inside a pipeline, nobody reads `update_`.
                warnings.warn(f"{warning.message} [{warning.code}]", stacklevel=3)
        self.update_: Update = update
        self.rejects_ = selector.rejects
        self.classes_: NDArray[Any] = known
        self._stored: bytes = selector.to_bytes()
        return self

    def _new_selector(self, y: Any) -> Selector:
        given = self.get_params(deep=False).items()
        model = {name: value for name, value in given if value is not None and name not in NO_MODEL_SETTINGS}
        name = getattr(y, "name", None)
        label = name if isinstance(name, str) and name.isidentifier() else DEFAULT_LABEL
        if any(folded(each).split(".")[0] == folded(label) for each in self._names()):
            label = f"({label})"
        return _EstimatorSelector(events=self.events, label=label, **model)

    def _table(self, X: Any, *, reset: bool) -> Any:
        """A data frame with named columns keeps its types. Any other X is named as it was in `fit`."""
        if _is_named_frame(X):
            validate_data(self, X, reset=reset, skip_check_array=True)
            if hasattr(self, "feature_names_in_"):
                return X
        rows = validate_data(self, X, reset=reset, dtype=None, ensure_all_finite="allow-nan")
        return dict(zip(self._names(), rows.T, strict=True))

    def _names(self) -> list[str]:
        if hasattr(self, "feature_names_in_"):
            return list(self.feature_names_in_)
        return [f"x{place}" for place in range(self.n_features_in_)]

    def _check_threshold(self) -> None:
        if not isinstance(self.threshold, numbers.Real) or not 0 <= self.threshold <= 1:
            raise InputError(f"threshold is a probability, from 0 to 1, and cannot be {self.threshold!r}.")


def _is_named_frame(X: Any) -> bool:
    return hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns)


def _labels(y: Any) -> NDArray[Any]:
    if y is None:
        raise InputError("StreamSelector requires y to be passed, but the target y is None.")
    labels: NDArray[Any] = column_or_1d(y, warn=True)
    assert_all_finite(labels, input_name="y")
    check_classification_targets(labels)
    return labels


def _two_classes(labels: Any, may_lack_class: bool) -> NDArray[Any]:
    classes: NDArray[Any] = np.unique(labels)
    if len(classes) > 2:
        raise InputError(f"Only binary classification is supported. y has {listed(classes)}: pass y == one of them.")
    if len(classes) < 2:
        cure = "Name both in classes=." if may_lack_class else "It needs rows of both."
        raise InputError(f"y has {'only one class' if len(classes) else 'no class'}. {cure}")
    return classes


def _kept_fields(update: Update, threshold: float) -> Iterator[str]:
    """Near-copies share their probability, so all could be dropped. The first of each group stands for it."""
    kept = {name for name, field in update.fields.items() if field.probability >= threshold}
    yield from kept
    columns = ColumnNames(update)
    for group in update.groups:
        members = [columns.fields(name) for name in group.columns]
        if group.probability >= threshold and not any(kept.issuperset(fields) for fields in members):
            yield from members[0]


def _sources(field: str, names: list[str]) -> list[int]:
    """The place of the column that holds the field, which may be nested in it."""
    if field in names:
        return [names.index(field)]
    return [place for place, name in enumerate(names) if field.startswith(f"{name}.")]
