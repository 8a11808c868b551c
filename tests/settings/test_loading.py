import math

import pytest

from streamsift.cli.options import settings_from
from streamsift.errors import InputError


def load(*assignments, config=None, **flags):
    return settings_from(config, list(assignments), **{"label": "y"} | flags)


def test_flags_beat_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    config = tmp_path / "streamsift.toml"
    config.write_text('[model]\nlabel = "file"\nseed = 1\nname = "file"\n[batch]\nsize = 1\n')
    for name, value in {"MODEL__LABEL": "environment", "MODEL__SEED": "2", "BATCH__SIZE": "2"}.items():
        monkeypatch.setenv(f"STREAMSIFT_{name}", value)
    settings = load("batch.size=3", config=config, label="flag")
    assert (settings.model.name, settings.model.seed, settings.batch.size) == ("file", 2, 3)
    assert settings.model.label == "flag"


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("model.ignore=a,b c", ["a", "b c"]),
        ('model.ignore=["a,b"]', ["a,b"]),
        ("model.ignore=['a', 'b']", ["a", "b"]),
        ("model.positive=1", "1"),
        ('model.method="sketch"', "sketch"),
        ("model.negative=all-others", "all-others"),
        ("model.negative=[0, 2]", ["0", "2"]),
        ("model.prior_scale=inf", math.inf),
        ("model.half_life_events=", None),
        ("model.group_levels=true", True),
        ("model.feature_priors.vehicle.year=0.9", {"vehicle.year": 0.9}),
        ('model.feature_priors={"belt=none" = 0.9}', {"belt=none": 0.9}),
    ],
)
def test_values_are_read_by_the_type_of_their_setting(assignment, expected):
    assert getattr(load(assignment).model, assignment.partition("=")[0].split(".")[1]) == expected


def test_client_properties_come_dotted_from_every_source(tmp_path, monkeypatch):
    config = tmp_path / "streamsift.toml"
    config.write_text('[kafka.client]\nsecurity.protocol = "SASL_SSL"\n"sasl.mechanism" = "PLAIN"\n')
    monkeypatch.setenv("STREAMSIFT_KAFKA__CLIENT__SASL_PASSWORD", "007")
    client = load("kafka.client.sasl.username=me", config=config).kafka.client
    assert set(client) == {"security.protocol", "sasl.mechanism", "sasl.password", "sasl.username"}


def test_the_variables_that_kubernetes_adds_for_a_service_are_passed_over(monkeypatch):
    monkeypatch.setenv("STREAMSIFT_PORT", "tcp://127.0.0.1:9464")
    assert load().http.port == 9464


def test_paper_sets_the_published_algorithm():
    model = load(paper=True).model
    assert (model.method, model.sampler, model.coefficients) == ("changing", "mc3", "threshold")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    config = tmp_path / "streamsift.toml"
    config.write_bytes('[model]\r\npositive = "très"\r\n'.encode(encoding))
    assert load(config=config).model.positive == "très"


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["batch.max_size=299"], "batch.max_size is 299, which is below batch.size, 300. Raise it"),
        (["batch.sise=1"], r'no setting "batch.sise". Did you mean batch.size\?'),
        (["seed=1"], r"Did you mean model.seed\?"),
        (["batch.size"], "section.key=value"),
        (["batch.size=0"], "batch.size: input should be greater than or equal to 1"),
        (["model.prior_scale=nan"], "model.prior_scale"),
        (["model.method=best"], "model.method: input should be 'changing'"),
        (["model.name=a}b"], "letters, digits"),
        (["model.ignore=[a"], "not a valid list"),
        (["model.features=y"], "is the label"),
        (["model.ignore=a", "model.always_include=a"], "Keep one"),
        (["model.family=poisson", "model.positive=1"], "has no classes"),
        (["model.prior_inclusion=0.1"], "bernoulli"),
        (["model.model_prior=beta-binomial", "model.feature_priors.a=0.2"], "one probability for all"),
        (["model.method=offline", "model.half_life_events=100"], "never forgets"),
    ],
)
def test_a_bad_setting_is_one_line_with_its_cure(assignments, message):
    with pytest.raises(InputError, match=message) as error:
        load(*assignments)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[model]\nlable = "y"', r"Did you mean model.label\?"),
        ('[modle]\nlabel = "y"', r"Did you mean model\?"),
        ('label = "y"', r"Did you mean model.label\?"),
        ("[model]\nlabel = y", "not valid TOML.*line 2"),
        ("", "No label is set"),
    ],
)
def test_a_bad_file_is_one_line_with_its_cure(tmp_path, text, message):
    config = tmp_path / "streamsift.toml"
    config.write_text(text)
    with pytest.raises(InputError, match=message):
        load(config=config, label=None)


def test_an_unknown_variable_is_named(monkeypatch):
    monkeypatch.setenv("STREAMSIFT_KAFKA__BOOTSTRAP_SERVER", "localhost:1")
    with pytest.raises(InputError, match=r"from STREAMSIFT_KAFKA__BOOTSTRAP_SERVER\).*kafka.bootstrap_servers"):
        load()
