"""The manual says what the product does."""

import json
import re
import tomllib
from typing import get_args

import jsonschema
import numpy as np
import pytest

from streamsift import Selector, Update
from streamsift.data.row_status import Reason
from streamsift.settings import Settings
from streamsift.settings.loading import KNOWN, load_settings
from tests.deploy.files import ROOT
from tests.support.streams import people
from tests.support.term_streams import curved, learned

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCHEMA = json.loads((ROOT / "docs/update.schema.json").read_text())


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_every_setting_is_listed_with_its_default():
    listed = dict(re.findall(r"^\| `(\w+\.\w+)` \|(?: `(.*?)`)? \|", page("settings"), re.MULTILINE))
    assert listed.keys() == KNOWN.keys()
    defaults = Settings(model={"label": "y"}).model_dump()
    defaults["redis"]["url"], defaults["model"]["label"] = defaults["redis"]["url"].get_secret_value(), None
    for name, text in listed.items():
        section, key = name.split(".")
        assert (tomllib.loads(f"value = {text}")["value"] if text else None) == defaults[section][key], name


@pytest.mark.parametrize("name", ["settings", "operations"])
def test_the_settings_files_load(name, tmp_path):
    (tmp_path / "settings.toml").write_text(blocks(page(name), "toml")[0])
    assert "security.protocol" in load_settings(tmp_path / "settings.toml", ["model.label=y"], {}, {}).kafka.client


def test_the_json_schema_is_that_of_the_update_and_real_messages_pass_it():
    assert {key: value for key, value in SCHEMA.items() if key != "$schema"} == Update.model_json_schema()
    message = json.loads(Selector(coefficients="average").update(people(600)).to_json())
    (example,) = map(json.loads, blocks(page("messages"), "json"))
    thorough = json.loads(learned(curved(np.random.default_rng(0), 6_000)[0], 6_000).to_json())
    assert message.keys() == example.keys()
    assert thorough.keys() | {"outcomes", "changes"} == SCHEMA["properties"].keys()
    assert all(f"`{key}" in page("messages") for key in SCHEMA["properties"].keys() - message.keys())
    for each in (message, example, thorough):
        jsonschema.validate(each, SCHEMA)


def test_every_warning_and_every_reason_is_explained():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "service").rglob("*.py"))
    codes = set(re.findall(r'(?:code=|_warning\(\s*)"([a-z-]+)"', source))
    assert len(codes) > 10
    assert not [code for code in codes if f"`{code}`" not in page("messages")]
    assert not [reason for reason in get_args(Reason) if f"`{reason}`" not in page("events")]


def test_the_python_examples_run():
    names = {}
    for example in blocks(page("python"), "python"):
        exec(example, names)
    assert names["scores"].min() > 0.7
    assert len(names["probabilities"]) == 300


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        linked = path.parent / (target or path.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings]
