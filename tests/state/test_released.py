"""What each release stored opens today and continues, and the same batches give the updates that it gave."""

import base64
import json
from pathlib import Path

import pytest
from redis import Redis

from streamsift import Selector, Update
from streamsift.state import decode_state, encode_state
from streamsift.state.format import format_of
from streamsift.state.migrations import CURRENT_FORMAT, MIGRATIONS
from streamsift.stream.store.outbox_entry import OutboxEntry
from tests.state import saved, wrapped
from tests.support.running import cross_product_error, headers_of, learn, record_of, state_of, wait_until_settled
from tests.support.simulation import pipeline_for, steps_of

FOLDERS = sorted(Path(__file__).parent.glob("format-*"))
each_release = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def assert_contains(actual, released, path=""):
    """Numbers may differ by the rounding of another processor, and later versions may add keys to a message."""
    if isinstance(released, dict):
        names = list(actual) if path else [name for name in actual if name in released]
        assert path == ".encoding" or names == list(released), path
        for name, value in released.items():
            assert_contains(actual[name], value, f"{path}.{name}")
    elif isinstance(released, list):
        assert len(actual) == len(released), path
        for one, other in zip(actual, released, strict=True):
            assert_contains(one, other, path)
    else:
        assert actual == (pytest.approx(released, rel=1e-6, abs=1e-9) if type(released) is float else released), path


def released_updates(folder, name, start):
    lines = (folder / f"{name}.updates.jsonl").read_text().splitlines()[start // saved.SIZE :]
    return [json.loads(line) for line in lines]


def assert_nearer_to_offline(updates, folder, start):
    """The sketch of format 1 did not rescore its models, so its probabilities are to be beaten, not matched."""
    released, offline = (released_updates(folder, name, start) for name in ("sketch", "offline"))
    for update, before in zip(updates, released, strict=True):
        for key in ("sequence", "n_events", "n_rejected", "encoding"):
            assert_contains(update[key], before[key], f".{key}")

    def distance(some):
        pairs = [
            (a["inclusion_probabilities"], b["inclusion_probabilities"]) for a, b in zip(some, offline, strict=True)
        ]
        return sum(abs(own[column] - exact[column]) for own, exact in pairs for column in exact)

    assert distance(updates) <= distance(released)
    assert updates[-1]["coefficients"] == pytest.approx(released[-1]["coefficients"], rel=0.01)


def assert_as_released(updates, folder, name, start=0):
    if (folder.name, name) == ("format-1", "sketch"):
        assert_nearer_to_offline(updates, folder, start)
        return
    for update, released in zip(updates, released_updates(folder, name, start), strict=True):
        if folder.name == "format-1" and released["encoding"]["offset_field"]:
            del released["baseline_log_loss"]  # That release left the offset out of it.
        for warning in released["warnings"]:
            warning.pop("message")  # Its wording may change.
        update["warnings"] = [{key: each[key] for key in ("code", "fields")} for each in update["warnings"]]
        assert_contains(update, released)


def test_every_earlier_format_has_one_migration_and_the_files_of_its_release():
    assert list(MIGRATIONS) == list(range(1, CURRENT_FORMAT))
    assert {f"format-{number}" for number in MIGRATIONS} <= {folder.name for folder in FOLDERS}
    for folder in FOLDERS:
        assert {f"format-{format_of(file.read_bytes())}" for file in folder.glob("*.state")} == {folder.name}


@each_release
@pytest.mark.parametrize("name", saved.SETTINGS)
def test_the_same_batches_give_the_updates_that_the_release_gave(folder, name):
    assert_as_released(saved.updates_of(saved.new_selector(name)), folder, name)


@each_release
@pytest.mark.parametrize("phase", saved.STOPS)
@pytest.mark.parametrize("name", saved.SETTINGS)
def test_a_selector_of_the_release_continues_as_the_release_did(folder, name, phase):
    migrated = Selector.from_bytes((folder / f"{name}.{phase}.state").read_bytes()).to_bytes()
    assert format_of(migrated) == CURRENT_FORMAT
    assert encode_state(decode_state(migrated)) == migrated
    start = saved.STOPS[phase]
    assert_as_released(saved.updates_of(Selector.from_bytes(migrated), start), folder, name, start)


@pytest.mark.parametrize("phase", saved.STOPS)
def test_a_format_1_model_keeps_the_names_that_wrappers_gave_its_fields_and_stops_counting_updates(phase):
    state = decode_state(encode_state(decode_state((wrapped.FOLDER / f"wrapped.{phase}.state").read_bytes())))
    released, events = json.loads((wrapped.FOLDER / "wrapped.json").read_text()), wrapped.wrapped_events()
    assert {"data.a.double", "data.more.0.value.doubleValue", "xid"} <= set(
        released["update"]["inclusion_probabilities"]
    )
    updates = [event | {"type": "update", "old": {}} for event in events[:10]]
    pipeline = pipeline_for(label="data.y", warmup_events=saved.WARMUP_EVENTS)
    *_, last, skipping = steps_of(pipeline, [*events[saved.STOPS[phase] :], *updates], 100, state)
    for field in ("n_events", "inclusion_probabilities", "coefficients"):
        assert_contains(getattr(last.update, field), released["update"][field], field)
    assert (skipping.update.n_events, skipping.update.n_skipped) == (600, 10)
    for update in (last.update, Update.from_json(json.dumps(released["update"]))):
        assert_contains(update.predict_proba(events[:20]).tolist(), released["predictions"])


@pytest.mark.parametrize("name", ["warmup", "online", "sketch", "fixed", "offline", "gaussian"])
def test_a_format_1_state_whose_offsets_name_no_topic_continues_like_a_run_that_never_stopped(name):
    state, events = decode_state((FOLDERS[0] / f"{name}.state").read_bytes()), saved.events_of(900)
    pipeline = pipeline_for(warmup_events=200, **saved.METHODS.get(name, {}))
    phase, count = ("warmup", 100) if name == "warmup" else ("online", 400)
    assert (state.model.phase, state.model.n_events, state.offsets) == (phase, count, {0: count})
    pipeline.check(state)
    resumed = steps_of(pipeline, events[count:], saved.SIZE, state)[-1].state
    straight = steps_of(pipeline, events, saved.SIZE)[-1].state
    assert (resumed.model.n_events, resumed.sequence, resumed.model.phase) == (900, straight.sequence, "online")
    assert cross_product_error(resumed, events) < 1e-9
    assert {"a", "colour=red"} <= set(resumed.update.mpm)
    # The stored sketch's rows were binned by the full model, so its bins are not those of a new run.
    tolerance = 2e-3 if name == "sketch" else 1e-4
    for field in ("inclusion_probabilities", "coefficients", "std_errors", "intercept", "log_loss", "auc"):
        expected = getattr(straight.update, field)
        assert getattr(resumed.update, field) == (expected and pytest.approx(expected, rel=tolerance, abs=1e-6))


def test_a_redis_with_an_unsent_outbox_and_an_export_continue_under_a_worker(new_service, real_kafka, redis_url):
    real_kafka.create_topic(saved.TOPIC)
    real_kafka.produce(saved.TOPIC, saved.topic_messages())
    settings, good = {"kafka.input_topic": saved.TOPIC}, saved.events_of(392)
    for folder in FOLDERS:
        upgraded, restored = (new_service(settings, partitions=0) for _ in range(2))
        fields = json.loads((folder / "worker.redis.json").read_text())
        with Redis.from_url(redis_url) as redis:
            mapping = {name: base64.b64decode(value) for name, value in fields.items()}
            redis.hset(f"streamsift:{{{upgraded.name}}}", mapping=mapping)
        before = state_of(upgraded)
        assert (before.sequence, before.offsets) == (saved.LAST_BATCH, {0: 300})
        imported = restored.run("state", "import", folder / "worker.export.state", "--yes")
        assert imported.returncode == 0, imported.stderr

        for service in (upgraded, restored):
            learn(service, [], total=len(good))
            wait_until_settled(service)
            state = state_of(service)
            assert (state.model.n_events, state.model.n_rejected, state.sequence) == (len(good), 8, 8)
            assert cross_product_error(state, good) < 1e-9
            assert format_of(record_of(service).state) == CURRENT_FORMAT
        assert state_of(upgraded).epoch == before.epoch
        (unsent,) = (OutboxEntry.unpack(value) for name, value in mapping.items() if name.startswith("outbox:"))
        assert Update.from_json(unsent.update) == before.update
        assert unsent.update in [message.value() for message in upgraded.update_messages()]
        letters = {headers_of(letter)["offset"]: letter.value() for letter in upgraded.dead_letters()}
        assert letters.items() >= {"270": b"bad 270", "320": b"bad 320", "370": b"bad 370"}.items()
