"""Whether the parts of a state fit together.

The checksum finds accidents, but not a state that another program wrote or edited. The compiled kernels check no index,
so a wrong shape or an impossible number could end the process. Only what holds for every learned state is checked here.
"""

from typing import Any

import numpy as np

from streamsift.data.row_status import InvalidEvent
from streamsift.features.buffer import columnar_of
from streamsift.features.schema.definition import Schema
from streamsift.features.terms.factors import SourcePlaces
from streamsift.inference.dependence.clustering import STRETCHES, TIME, Clustering
from streamsift.inference.learner import LearnerState
from streamsift.inference.methods.baselines.column_major import ColumnMajorData
from streamsift.inference.methods.changing import RenewableState
from streamsift.inference.methods.fixed import FixedState
from streamsift.inference.methods.sketch import SketchState
from streamsift.inference.moments import Moments
from streamsift.inference.prequential import N_BINS
from streamsift.inference.quadratic import Quadratic
from streamsift.inference.quantiles import RANKS, VALUE, QuantileSketch
from streamsift.inference.screening.sums import N_BIN_SUMS
from streamsift.state.model import ModelState, State, Warmup
from streamsift.state.screening import ScreeningRound

MAX_COUNT = 2**63
MAX_MEAN = 1e51  # a value, or a Gaussian label less its offset
MAX_SUM = 1e200
ROUNDING, UNDERFLOW = 1.001, 1e-290


class InconsistentState(Exception):
    """Names the part of a state that does not fit the others."""


def check_consistent(state: State) -> None:
    model = state.model
    counts = (state.epoch, state.sequence, model.n_events, model.n_rejected, model.n_skipped)
    _require(all(0 <= count < MAX_COUNT for count in counts), "counts")
    later_counts = (model.n_positives or 0, *(model.counted_since or {}).values())
    _require(all(0 <= count <= model.n_events for count in later_counts), "counts")
    _require(model.fingerprint.keys() >= {"label", "family", "weight", "offset", "method", "positive"}, "settings")
    _require(model.metrics.weight >= 0 and _is_array(model.metrics.histograms, 2, N_BINS), "metrics")
    _require(model.null_model is None or _is_quadratic(model.null_model, 1), "null model")
    if model.warmup is not None:
        ends = [0, *model.warmup.batch_ends]
        _require(ends == sorted(ends) and ends[-1] == len(model.warmup.events) and _are_flat(model.warmup), "warm-up")
    if model.warmup is None or model.learner is not None:
        _check_learned(model)


def _check_learned(model: ModelState) -> None:
    schema, learner = model.schema, model.learner
    if schema is None or learner is None:
        raise InconsistentState("it lacks its schema or its statistics")
    width = len(schema.columns)
    _require(_is_schema(schema), "columns")
    _require(_is_moments(learner.moments, width + 1) and _is_array(learner.centre, width, most=MAX_MEAN), "moments")
    _require(_is_search(learner, width), "search")
    _require(model.quantiles is None or _is_quantiles(model.quantiles, schema), "quantiles")
    _require(_is_method_state(learner.method_state, width + 1), "method's statistics")
    _require(all(_is_clustering(*pair, width + 1) for pair in (learner.clusterings or {}).items()), "sums by unit")
    _require(model.screening is None or _is_screening(model.screening, schema), "screening")
    _require(all(len(counts) == 2 for counts in (model.late_counts or {}).values()), "counts")


def _require(holds: bool, part: str) -> None:
    if not holds:
        raise InconsistentState(f"there is an impossible value in its {part}")


def _are_flat(warmup: Warmup) -> bool:
    """The events keep what is parsed here, so the next replay does not parse them again."""
    try:
        columnar_of(warmup.events)
    except (InvalidEvent, TypeError, AttributeError):
        return False
    return True


def _is_schema(schema: Schema) -> bool:
    if not _are_terms(schema):
        return False
    for column in schema.plain_columns.values():
        if (field := schema.fields.get(column.field)) is None:
            return False
        has_own_part = {
            "number": field.reference is None and column.fill is not None and abs(column.fill) <= MAX_MEAN,
            "level": field.reference is not None and column.level is not None,
            "other": field.reference is not None and column.levels is not None,
        }
        if not has_own_part.get(column.kind, True):
            return False
    return True


def _are_terms(schema: Schema) -> bool:
    """Each step and pair has its prior, and the columns that it is computed from."""
    sources = SourcePlaces(list(schema.columns.values()), schema.references)
    screened = {name: term for name, term in schema.terms.items() if term.is_screened}
    has_sources = all(factor in sources for term in screened.values() for factor in term.factors)
    return has_sources and screened.keys() == schema.admissions.keys()


def _is_moments(moments: Moments, size: int) -> bool:
    return (
        0 < moments.weight < MAX_SUM
        and all(_is_array(part, size, most=MAX_MEAN) for part in (moments.means, moments.residues))
        and _is_gram(moments.cross_products, size, size)
        # The range of a class that has not come yet is infinite.
        and all(_is_array(part, 2, size, most=np.inf) for part in (moments.lows, moments.highs))
        and all(_is_array(part, size, most=MAX_MEAN) for part in (moments.lowest, moments.highest))
        and (moments.floor is None or (_is_array(moments.floor.squares, size - 1) and moments.floor.wait >= 0))
    )


def _is_quantiles(quantiles: QuantileSketch, schema: Schema) -> bool:
    knots = quantiles.knots
    return (
        _is_array(knots, len(knots), 3, len(RANKS))
        and len(knots) <= sum(column.kind == "number" for column in schema.columns.values())
        and bool((np.diff(knots[:, VALUE]) >= 0).all())
    )


def _is_search(learner: LearnerState, width: int) -> bool:
    chains, drift = learner.chains, learner.drift
    vectors = (drift.mode, drift.correction, drift.recent_score) if drift else ()
    return (
        (chains is None or (len(chains) > 0 and _is_array(chains, len(chains), width, kind="b")))
        and all(_is_array(vector, width + 1) for vector in vectors)
        and (drift is None or drift.recent_weight >= 0)
    )


def _is_screening(screening: ScreeningRound, schema: Schema) -> bool:
    candidates, sums, trial, size = screening.candidates, screening.sums, screening.trial, len(schema.columns) + 1
    factors = [*candidates.factors, *(factor for term in screening.shortlist for factor in term.factors)]
    if not (
        all(factor in schema.design.sources for factor in factors)
        and len(candidates.centres) == len(candidates.factors)
    ):
        return False
    if not candidates.cuts.keys() <= set(schema.design.number_fields) or min(screening.start, screening.turn) < 0:
        return False
    n_bins, n_pairs = max(map(len, candidates.cuts.values()), default=0) + 2, len(candidates.factors) + 1
    are_sums = sums is None or (
        (len(sums.scores) <= size and _is_array(sums.scores, len(sums.scores)) and _is_array(sums.totals, 2))
        and _is_array(sums.bins, len(candidates.cuts), n_bins, N_BIN_SUMS)
        and all(_is_array(part, n_pairs, n_pairs) for part in (sums.pair_scores, sums.pair_variances))
    )
    if trial is None or not are_sums:
        return are_sums
    count, side = len(screening.shortlist), len(trial.information)
    has_totals = _is_array(trial.support, count) and _is_array(trial.deviations, side - count - 1) and trial.weight > 0
    return has_totals and count < side <= size + count and _is_gram(trial.information, side, side)


def _is_clustering(name: str, clustering: Clustering, size: int) -> bool:
    sums, count = clustering.sums, len(clustering.sums)
    return (
        (count == STRETCHES and 0 < clustering.stretch < MAX_COUNT if name == TIME else not clustering.stretch)
        and (count > 1 and clustering.start == 0 and 0 <= clustering.n_missing <= clustering.n_events < MAX_COUNT)
        and all(_is_array(part, count, size) for part in (sums.scores, sums.information))
        and _is_array(sums.squares, count, size, most=np.inf)
        and (_is_array(sums.totals, 3, count) and _is_array(sums.model_squares, size, most=np.inf))
        and (clustering.n_events > 0 and clustering.weight > 0)
    )


def _is_method_state(state: Any, size: int) -> bool:
    """`size` counts the intercept."""
    if isinstance(state, RenewableState):
        return _is_quadratic(state.quadratic, size) and _is_array(state.mode, size)
    if isinstance(state, SketchState):
        return _is_sketch(state, size)
    if isinstance(state, FixedState):
        return _is_fixed(state, size)
    if isinstance(state, ColumnMajorData):
        return _is_array(state.columns, size, len(state), most=2 * MAX_MEAN) and _is_array(state.targets, 3, len(state))
    return True


def _is_sketch(state: SketchState, size: int) -> bool:
    bins, count = state.bins, len(state.bins.labels)
    return (
        _is_array(bins.labels, count, kind="i")
        and bool((np.diff(bins.labels) > 0).all())
        and _is_array(bins.weights, count)
        and bool((bins.weights >= 0).all())
        and _is_array(bins.means, count, size + 1, most=2 * MAX_MEAN)
        and _is_gram(bins.cross_products, count, size + 1, size + 1)
        and _is_array(state.edges, len(state.edges))
        and all(_is_array(vector, size) for vector in (bins.outcome_products, state.mode, state.average))
    )


def _is_fixed(state: FixedState, size: int) -> bool:
    fits, average = state.fits, state.average
    if fits is None or state.to_screen is not None or not _is_array(fits.models, len(fits.models), size - 1, kind="b"):
        return False
    count, width = len(fits.models), fits.slopes.shape[-1]
    return (
        width > fits.models.sum(axis=1).max()
        and _is_array(fits.constants, count)
        and _is_array(fits.slopes, count, width)
        and _is_array(fits.information, count, width, width)
        and (average is None or (_is_array(average.coefficients, size) and _is_array(average.centre, size - 1)))
    )


def _is_quadratic(quadratic: Quadratic, size: int) -> bool:
    return _is_gram(quadratic.information, size, size) and _is_array(quadratic.linear, size)


def _is_gram(matrices: Any, *shape: int) -> bool:
    """Sums of products obey the Cauchy–Schwarz inequality. The whole test, of the eigenvalues, would cost O(p³)."""
    if matrices.shape != shape or matrices.dtype.kind != "f":
        return False
    squares = np.diagonal(matrices, axis1=-2, axis2=-1)
    if not ((squares >= 0) & (squares <= MAX_SUM)).all():
        return False
    roots = np.sqrt(ROUNDING * squares + UNDERFLOW)
    return bool((np.abs(matrices) <= roots[..., :, None] * roots[..., None, :]).all())


def _is_array(array: Any, *shape: int, kind: str = "f", most: float = MAX_SUM) -> bool:
    if array.shape != shape or array.dtype.kind != kind:
        return False
    return kind != "f" or not array.size or bool(-most <= array.min() and array.max() <= most)
