"""`--unit` and `--key`."""

import json

import pandas as pd
import pytest

from tests.support.processes import wait_for
from tests.support.streams import having, people
from tests.support.workers import TopicReader

EVENTS = having(people(600), user_id=lambda index, _: 2**60 + index % 50)


@pytest.fixture
def file(tmp_path):
    pd.DataFrame(EVENTS).to_csv(tmp_path / "visits.csv", index=False)
    return tmp_path / "visits.csv"


def test_inspect_suggests_a_repeated_id(cli, file):
    assert '"user_id": 50 values in 600 events\n    --unit user_id' in cli("inspect", file).out


def test_inspect_shows_the_unit(cli, file):
    found = json.loads(cli("inspect", file, "--label", "y", "--unit", "USER_ID", "--json").out)
    assert {field["name"]: field["type"] for field in found["fields"]}["USER_ID"] == "unit"
    assert (found["unit"]["n_units"], found["likely_units"], found["warnings"]) == (50, [], [])
    assert "--unit user_id --label y" in cli("inspect", file, "--label", "y", "--unit", "user_id").out


@pytest.mark.parametrize("command", ["fit", "inspect", "demo"])
@pytest.mark.parametrize(
    ("unit", "words"), [("userid", 'Did you mean "user_id"?'), ("@key", "has no keys"), ("@topic", 'only "@key"')]
)
def test_a_unit_that_the_file_lacks_is_refused(cli, file, command, unit, words):
    assert words in " ".join(cli(command, file, "--label", "y", "--unit", unit, status=2).err.split())


def test_paper_says_whether_it_corrects(cli, file):
    def fit(*flags):
        result = cli("fit", file, "--label", "y", "--paper", "--json", *flags)
        return json.loads(result.out.splitlines()[-1])["inclusion_probabilities"], result.err

    (plain, silence), (with_unit, note) = fit(), fit("--unit", "user_id")
    assert with_unit == plain
    assert "--paper" not in silence
    assert 'nothing is corrected for the unit "user_id"' in note
    assert "not those of --paper" in fit("--unit", "user_id", "--set", "model.dependence=adjust")[1]


def test_send_gives_each_message_its_key(cli, file, new_service):
    service = new_service()
    assert 'Did you mean "user_id"?' in cli("send", file, "--key", "userid", *service.arguments(), status=2).err
    cli("send", file, "--key", "user_id", *service.arguments())
    reader = TopicReader(service.kafka.bootstrap_servers, service.topic)
    wait_for(lambda: len(reader.messages()) == len(EVENTS), "all the messages")
    reader.consumer.close()
    assert [message.key() for message in reader.seen] == [b"%d" % event["user_id"] for event in EVENTS]
    found = json.loads(cli("inspect", "--json", *service.arguments()).out)
    assert {unit["field"]: unit["n_units"] for unit in found["likely_units"]} == {"@key": 50, "user_id": 50}
