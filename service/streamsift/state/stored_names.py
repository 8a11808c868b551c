"""The stored name of every attribute of a state, in the current format.

To rename an attribute, change only its keyword here. A change of a stored name, or a new one, is a new format:
docs/state.md lists the steps.
"""

from functools import cache

from streamsift.change_times import pack_change_times, unpack_change_times
from streamsift.features.label_runs import LabelRuns
from streamsift.inference.dependence.buckets import BucketSums
from streamsift.inference.dependence.clustering import Clustering
from streamsift.inference.drift import DriftDetector
from streamsift.inference.learner import LearnerState
from streamsift.inference.methods.baselines.column_major import ColumnMajorData
from streamsift.inference.methods.baselines.quadratics import ModelQuadratics
from streamsift.inference.methods.bins import Bins
from streamsift.inference.methods.catalogue import method_class
from streamsift.inference.methods.changing import RenewableState
from streamsift.inference.methods.fixed import FixedState, ModelAverage
from streamsift.inference.methods.gaussian import EmptyState
from streamsift.inference.methods.sketch import SketchState
from streamsift.inference.moments import Moments
from streamsift.inference.prequential import PrequentialMetrics
from streamsift.inference.quadratic import Quadratic
from streamsift.inference.quantiles import QuantileSketch
from streamsift.inference.screening.sums import ScreeningSums, TrialSums
from streamsift.inference.variance_floor import VarianceFloor
from streamsift.state.drivers import pack_drivers, unpack_drivers
from streamsift.state.forms import ArrayForm, JsonForm, MappingForm, RecordForm, SectionForm
from streamsift.state.join import pack_join, unpack_join
from streamsift.state.model import ModelState, State, Warmup
from streamsift.state.position import SourcePosition, TopicPosition
from streamsift.state.screening import ScreeningRound
from streamsift.state.stored_candidates import pack_candidates, pack_shortlist, unpack_candidates, unpack_shortlist
from streamsift.state.stored_events import pack_events, unpack_events
from streamsift.state.stored_schema import pack_schema, unpack_schema
from streamsift.update import Update

JSON, ARRAY, SYMMETRIC = JsonForm(), ArrayForm(), ArrayForm(symmetric=True)
BY_PARTITION = JsonForm(lambda stored: {int(partition): value for partition, value in stored.items()})

TOPIC_POSITION = RecordForm(
    TopicPosition, id=("id", JSON), offsets=("offsets", BY_PARTITION), leader_epochs=("leader_epochs", BY_PARTITION)
)
POSITION = RecordForm(SourcePosition, input_topic=("input_topic", JSON), topics=("topics", MappingForm(TOPIC_POSITION)))
WARMUP = RecordForm(
    Warmup,
    events=("events", SectionForm(pack_events, unpack_events)),
    batch_ends=("batch_ends", JsonForm(tuple)),
    n_provisional_rejects=("n_provisional_rejects", JSON),
    n_provisional_skips=("n_provisional_skips", JSON),
)
METRICS = RecordForm(
    PrequentialMetrics,
    weight=("weight", JSON),
    loss=("loss", JSON),
    baseline_loss=("baseline_loss", JSON),
    histograms=("histograms", ARRAY),
)
LABEL_RUNS = RecordForm(
    LabelRuns,
    totals=("totals", ARRAY),
    events=("events", ARRAY),
    runs=("runs", ARRAY),
    open_class=("open_class", JSON),
    open_length=("open_length", JSON),
    open_events=("open_events", JSON),
)
VARIANCE_FLOOR = RecordForm(VarianceFloor, squares=("squares", ARRAY), wait=("wait", JSON))
MOMENTS = RecordForm(
    Moments,
    weight=("weight", JSON),
    means=("means", ARRAY),
    residues=("residues", ARRAY),
    cross_products=("cross_products", SYMMETRIC),
    lows=("lows", ARRAY),
    highs=("highs", ARRAY),
    floor=("floor", VARIANCE_FLOOR),
)
DRIFT = RecordForm(
    DriftDetector,
    mode=("mode", ARRAY),
    correction=("correction", ARRAY),
    recent_score=("recent_score", ARRAY),
    recent_weight=("recent_weight", JSON),
    evidence=("evidence", JSON),
)
BUCKET_SUMS = RecordForm(
    BucketSums,
    scores=("scores", ARRAY),
    squares=("squares", ARRAY),
    information=("information", ARRAY),
    totals=("totals", ARRAY),
    model_squares=("model_squares", ARRAY),
    frequency_variance=("frequency_variance", JSON),
)
CLUSTERING = RecordForm(
    Clustering,
    sums=("sums", BUCKET_SUMS),
    n_events=("n_events", JSON),
    n_missing=("n_missing", JSON),
    stretch=("stretch", JSON),
    start=("start", JSON),
)
SCREENING_SUMS = RecordForm(
    ScreeningSums,
    n_events=("n_events", JSON),
    scores=("scores", ARRAY),
    totals=("totals", ARRAY),
    bins=("bins", ARRAY),
    pair_scores=("pair_scores", SYMMETRIC),
    pair_variances=("pair_variances", SYMMETRIC),
)
TRIAL_SUMS = RecordForm(
    TrialSums,
    n_events=("n_events", JSON),
    information=("information", SYMMETRIC),
    support=("support", ARRAY),
    weight=("weight", JSON),
    deviations=("deviations", ARRAY),
)
SCREENING = RecordForm(
    ScreeningRound,
    start=("start", JSON),
    turn=("turn", JSON),
    kinds=("kinds", JsonForm(tuple)),
    candidates=("candidates", SectionForm(pack_candidates, unpack_candidates)),
    sums=("sums", SCREENING_SUMS),
    shortlist=("shortlist", SectionForm(pack_shortlist, unpack_shortlist)),
    trial=("trial", TRIAL_SUMS),
    curved=("curved", JsonForm(tuple)),
)
QUADRATIC = RecordForm(Quadratic, information=("information", SYMMETRIC), linear=("linear", ARRAY))
BINS = RecordForm(
    Bins,
    labels=("labels", ARRAY),
    weights=("weights", ARRAY),
    means=("means", ARRAY),
    cross_products=("cross_products", SYMMETRIC),
    outcome_products=("outcome_products", ARRAY),
)
MODEL_QUADRATICS = RecordForm(
    ModelQuadratics,
    models=("models", ARRAY),
    constants=("constants", ARRAY),
    slopes=("slopes", ARRAY),
    information=("information", SYMMETRIC),
)
MODEL_AVERAGE = RecordForm(
    ModelAverage, coefficients=("coefficients", ARRAY), centre=("centre", ARRAY), n_rows=("n_rows", JSON)
)
ROWS = RecordForm(ColumnMajorData, columns=("columns", ARRAY), targets=("targets", ARRAY))
# One for each method's `state_type`.
METHOD_STATES = [
    RecordForm(
        RenewableState,
        quadratic=("quadratic", QUADRATIC),
        mode=("mode", ARRAY),
        unfinished_fits=("unfinished_fits", JSON),
    ),
    RecordForm(
        SketchState,
        bins=("bins", BINS),
        edges=("edges", ARRAY),
        mode=("mode", ARRAY),
        average=("average", ARRAY),
        unfinished_fits=("unfinished_fits", JSON),
    ),
    RecordForm(
        FixedState,
        fits=("fits", MODEL_QUADRATICS),
        to_screen=("to_screen", ROWS),
        average=("average", MODEL_AVERAGE),
        stable=("stable", JSON),
    ),
    ROWS,
    RecordForm(EmptyState),
]


@cache
def state_form(method: str, family: str) -> RecordForm:
    """The form of a whole state. The method and the family decide only the form of the method's own part."""
    by_type = {form.record_type: form for form in METHOD_STATES}
    learner = RecordForm(
        LearnerState,
        moments=("moments", MOMENTS),
        centre=("centre", ARRAY),
        method_state=("method_state", by_type[method_class(method, family).state_type]),
        chains=("chains", ARRAY),
        drift=("drift", DRIFT),
        clusterings=("clusterings", MappingForm(CLUSTERING)),
    )
    model = RecordForm(
        ModelState,
        fingerprint=("fingerprint", JSON),
        settings=("settings", JSON),
        n_events=("n_events", JSON),
        n_rejected=("n_rejected", JSON),
        n_skipped=("n_skipped", JSON),
        warmup=("warmup", WARMUP),
        schema=("schema", SectionForm(pack_schema, unpack_schema)),
        learner=("learner", learner),
        metrics=("metrics", METRICS),
        null_model=("null_model", QUADRATIC),
        anomalies=("anomalies", JSON),
        kept_fields=("kept_fields", JsonForm(tuple)),
        label_runs=("label_runs", LABEL_RUNS),
        n_positives=("n_positives", JSON),
        quantiles=("quantiles", RecordForm(QuantileSketch, knots=("knots", ARRAY))),
        counted_since=("counted_since", JSON),
        screening=("screening", SCREENING),
        late_counts=("late_counts", JSON),
        drivers=("drivers", SectionForm(pack_drivers, unpack_drivers)),
    )
    return RecordForm(
        State,
        name=("name", JSON),
        epoch=("epoch", JSON),
        sequence=("sequence", JSON),
        model=("model", model),
        position=("position", POSITION),
        update=("update", SectionForm(Update.to_json, Update.from_json)),
        join=("join", SectionForm(pack_join, unpack_join)),
        change_times=("change_times", SectionForm(pack_change_times, unpack_change_times)),
    )
