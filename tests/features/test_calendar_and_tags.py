"""Calendar and tag columns, from events to predictions, against columns that pandas computes."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from streamsift import Selector, Update
from streamsift.data.batches import MessageBatch, Origin
from streamsift.errors import InputError, StateError
from streamsift.features.schema.time_detection import number_format
from streamsift.pipeline.pipeline import Pipeline
from streamsift.settings import Settings

ZONE = "America/New_York"
BOTH = {"terms": ["calendar", "tags"], "time_zone": ZONE, "warmup_events": 500}


def table(count=3_000, seed=0):
    rng = np.random.default_rng(seed)
    when = pd.to_datetime(np.sort(rng.integers(1_704_067_200, 1_720_000_000, count)), unit="s", utc=True)
    tags = [rng.permutation(["sale", "new", "eu", "beta"])[: rng.integers(4)].tolist() for _ in range(count)]
    local = when.tz_convert(ZONE)
    log_odds = 1.5 * (local.hour > 16) + 1.5 * (local.day_name() == "Sunday") + np.linspace(-3, 0, count)
    y = rng.logistic(log_odds + 1.5 * np.array(["sale" in each for each in tags])) > 0
    return pd.DataFrame({"when": when, "tags": tags, "x": rng.normal(size=count), "y": y.astype(int)})


def events(frame):
    return json.loads(frame.to_json(orient="records", date_format="iso"))


def learn(rows, state=None, limits=None, **model):
    pipeline = Pipeline(Settings.model_validate({"model": {"label": "y", **model}, "events": limits or {}}))
    state, rejects = state or pipeline.new_state(), []
    pipeline.check(state)
    for start in range(0, len(rows), 500):
        values = [json.dumps(row).encode() for row in rows[start : start + 500]]
        result = pipeline.process(state, MessageBatch(values, lambda index: Origin(row=index)))
        state, rejects = result.state, rejects + result.rejects
    return state, rejects


def warned(state, code):
    return [field for warning in state.update.warnings if warning.code == code for field in warning.fields]


def by_pandas(name, frame, update):
    local = frame["when"].dt.tz_convert(ZONE).dt
    if name == "when.trend":
        factor = update.terms[name].factors[0]
        days = (local.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(days=1)
        return (days.clip(factor.low, factor.high) - factor.centre).fillna(0)
    columns = {"x": frame["x"], "when:missing": frame["when"].isna()}
    columns |= {f"when.hour>{hour}": local.hour > hour for hour in range(23)}
    word = name.replace("=", " ").split()[-1]
    if name.startswith("tags has"):
        return frame["tags"].map(lambda tags: word in tags)
    return columns[name] if name in columns else (local.day_name() == word) | (local.month_name() == word)


def test_the_drivers_are_found_and_predictions_follow_the_published_terms():
    frame = table()
    frame.loc[1_000::40, "when"] = pd.NaT
    selector = Selector(label="y", **BOTH)
    selector.update(frame[:1_000])
    update = Update.from_json(Selector.from_bytes(selector.to_bytes()).update(frame[1_000:]).to_json())
    assert {"when.hour>16", "when.weekday=Sunday", "when.trend", "tags has sale"} <= set(update.mpm)
    later = pd.concat([frame, frame.assign(when=frame["when"] + pd.Timedelta(days=4_000))])
    expected = sum(
        slope * by_pandas(name, later, update).to_numpy(float) for name, slope in update.coefficients.items()
    )
    assert update.predict(later.assign(tags=later["tags"].map(set))) == pytest.approx(
        expit(update.intercept + expected)
    )
    assert update.predict(frame.assign(tags=frame["tags"].map(json.dumps))) == pytest.approx(update.predict(frame))
    with pytest.raises(InputError, match="not a JSON array"):
        update.predict([{"tags": "['sale']"}])
    with pytest.raises(InputError, match="cannot be read as a time"):
        update.predict([{"when": "01/02/2024"}])


def test_columns_that_come_late_have_exact_sums():
    frame = table()
    state, _ = learn(events(frame), **BOTH)
    means = dict(zip(state.model.schema.columns, state.model.learner.moments.means, strict=False))
    assert "when.month=June" in means
    assert not {"when.month=January", "when.weekday=Wednesday", "tags.0=sale"} & means.keys()
    for name, mean in means.items():
        assert mean == pytest.approx(by_pandas(name, frame, state.update).mean())


def test_wrong_clocks_do_not_widen_the_trend_and_unreadable_times_are_rejected():
    rows = events(table())
    for at, text in {
        3: "1970-01-01T00:00:09Z",
        9: "9999-12-31",
        900: "2090-01-01",
        1_700: "soon",
        1_800: "0000-00-00",
    }.items():
        rows[at]["when"] = text
    state, rejects = learn(rows, always_include=["when.trend"], **BOTH)
    trend = state.update.terms["when.trend"].factors[0]
    assert 19_722 < trend.low < trend.high < 19_908
    assert [reject.reason for reject in rejects] == ["bad-time"]
    assert warned(state, "missing-value-guessed") == ["when"]


@pytest.mark.parametrize(("spelling", "is_read"), [("%d/%m/%Y", True), ("01/%m/%Y", False), ("%Y%m%d", True)])
def test_a_date_is_read_only_if_its_order_shows(spelling, is_read):
    frame = table(1_500)
    state, _ = learn(events(frame.assign(when=frame["when"].dt.strftime(spelling))), **BOTH)
    assert ("when.weekday=Sunday" in state.model.schema.columns) == is_read
    assert ("when" in warned(state, "field-left-out")) != is_read
    assert not any("hour" in name for name in state.model.schema.columns)


@pytest.mark.parametrize(
    ("name", "scale", "is_time"),
    [("ts", 1, True), ("createdAt", 1e9, True), ("v", 1e3, True), ("v", 1, False), ("phone", 1, False)]
    + [(name, 1e3, False) for name in ("amount", "order_id", "response_time")],
)
def test_a_number_is_a_time_only_with_evidence(name, scale, is_time):
    numbers = np.random.default_rng(0).integers(1_600_000_000, 1_700_000_000, 200) * float(scale)
    assert (number_format(name, numbers) == "epoch") == is_time


def test_an_epoch_number_is_named_by_default_and_has_no_linear_column_with_the_calendar():
    frame = table(1_000)
    rows = events(frame.assign(when=frame["when"].dt.as_unit("ms").astype("int64")))
    assert warned(learn(rows)[0], "terms-missed") == ["when", "tags"]
    columns = learn(rows, **BOTH)[0].model.schema.columns
    assert "when" not in columns
    assert "when.hour>16" in columns
    assert "when" in learn(rows, limits={"numeric": ["when"]}, **BOTH)[0].model.schema.columns


def test_a_date_that_connect_declares_is_read_as_days():
    frame, schema = table(1_000), {"type": "struct", "fields": [{"field": "d", "name": "io.debezium.time.Date"}]}
    days = (frame["when"].dt.as_unit("s").astype("int64") // 86_400).tolist()
    rows = [{"schema": schema, "payload": {"d": day, "y": y}} for day, y in zip(days, frame["y"].tolist(), strict=True)]
    model = learn(rows, **BOTH)[0].model
    share = model.learner.moments.means[list(model.schema.columns).index("d.weekday=Sunday")]
    assert share == pytest.approx((frame["when"].dt.day_name() == "Sunday").mean())
    assert list(model.schema.fields) == ["d"]
    assert list(learn(rows)[0].model.schema.columns) == ["d"]


def test_terms_can_be_turned_on_and_off_at_a_restart():
    frame = table(4_000).sample(frac=1, random_state=0)
    rows = events(frame)
    state, _ = learn(rows[:1_000], warmup_events=500)
    state, _ = learn(rows[1_000:2_000], state, **BOTH)
    state, _ = learn(rows[2_000:3_000], state)
    assert not state.update.terms
    assert warned(state, "terms-missed") == ["when", "tags"]
    state, _ = learn(rows[3_000:], state, **BOTH)
    means = dict(zip(state.model.schema.columns, state.model.learner.moments.means, strict=False))
    assert means["tags:unread"] == means["when:missing"] == pytest.approx(0.25)
    for name in ("tags has sale", "when.hour>16"):
        assert name in state.update.mpm
        assert means[name] * 4_000 == pytest.approx(by_pandas(name, frame[1_000:], state.update).sum())
    assert not any(name.startswith("tags.") for name in state.update.inclusion_probabilities)
    with pytest.raises(StateError, match="time zone"):
        learn([], state, terms=["calendar"])


def test_of_thousands_of_words_the_frequent_ones_are_kept_and_faded_ones_retired():
    rng = np.random.default_rng(0)
    rows = [
        {
            "tags": [*(f"w{word}" for word in rng.integers(5_000, size=3)), *["old" if at < 500 else "new"] * (at % 2)],
            "y": at % 3 // 2,
        }
        for at in range(3_000)
    ]
    state, _ = learn(rows, half_life_events=100, **BOTH)
    assert warned(state, "levels-capped") == ["tags"]
    assert "tags has new" in state.model.schema.columns
    assert "tags has old" not in state.model.schema.columns
    assert len(state.model.schema.columns) < 20


def test_lists_of_numbers_and_of_places_with_their_own_words_are_read_by_place():
    rows = [{"n": [at % 7, at % 5], "p": ["ab"[at % 2], "cde"[at % 3]], "y": at % 11 % 2} for at in range(600)]
    assert list(learn(rows, **BOTH)[0].model.schema.columns) == ["n.0", "n.1", "p.0=b", "p.1=d", "p.1=e"]


def test_a_word_that_gives_the_outcome_away_is_named():
    rows = [row | {"tags": row["tags"] + ["refunded"] * row["y"]} for row in events(table(1_000))]
    (warning,) = [each for each in learn(rows, **BOTH)[0].update.warnings if each.code == "possible-leak"]
    assert warning.fields == ["tags"]
    assert '"refunded" for' in warning.message


def test_a_day_as_the_unit_has_no_columns_and_a_part_of_another_time_can_be_ignored():
    rows = [row | {"day": row["when"][:10]} for row in events(table(1_000))]
    state, _ = learn(rows, unit="day", ignore=["when.trend"], **BOTH)
    assert "when.hour>16" in state.update.inclusion_probabilities
    assert not [name for name in state.update.inclusion_probabilities if name.startswith(("day", "when.trend"))]
    assert not warned(state, "unknown-field")


def test_a_field_keeps_its_name_beside_a_calendar_column_of_that_name():
    state, rejects = learn([row | {"when.trend": row["x"] ** 2} for row in events(table(1_000))], **BOTH)
    assert state.model.schema.columns["when.trend"].kind == "number"
    assert warned(state, "column-renamed") == ["when.trend#2"]
    assert not rejects


def test_lists_in_the_notation_of_python_get_a_warning():
    rows = [row | {"tags": repr(row["tags"])} for row in events(table(1_000))]
    assert warned(learn(rows, **BOTH)[0], "terms-missed") == ["tags"]


def test_two_workers_that_commit_in_turn_count_every_event_once():
    frame, settings = table(), Settings.model_validate({"model": {"label": "y", **BOTH}})
    rows, workers = events(frame), [Pipeline(settings), Pipeline(settings)]
    state, _ = learn(rows[:1_000], **BOTH)
    for starts in ((1_000, 2_000), (1_500, 2_500)):
        before = state
        for worker, start in zip(workers, starts, strict=True):
            values = [json.dumps(row).encode() for row in rows[start : start + 500]]
            decoded = worker.decode(MessageBatch(values, lambda index: Origin(row=index)))
            summary = worker.summarise(worker.encode(before, decoded))
            if not summary.can_merge_into(state):
                summary = worker.summarise(worker.encode(state, decoded))
            state = worker.infer(worker.merge(state, summary, state.position)).state
    for name, mean in zip(state.model.schema.columns, state.model.learner.moments.means, strict=False):
        assert mean == pytest.approx(by_pandas(name, frame, state.update).mean())
