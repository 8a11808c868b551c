"""The public names of the installed streamsift, one to a line, as `kind: name`.

Each release adds a file to this folder, and no such file is edited afterwards. To make one, run this from the root of
the checkout, with an interpreter that has the release and requirements/test.txt installed:

    path/to/release/.venv/bin/python -m tests.released.names > tests/released/0.2.0.txt

0.1.0.txt was made in that way from commit 9d192f7. Names are found from the outside where possible, by running a worker
or by following the public classes, so that moving a module changes nothing here.
"""

import ast
import inspect
import random
import tempfile
import warnings
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

import streamsift
from streamsift.cli.app import app
from streamsift.settings import Settings
from tests.support.brokers import kafka_server
from tests.support.stores import redis_server
from tests.support.workers import SMALL, Service


def sample_events(count):
    """`same` never varies, so that each update holds a warning."""
    rng = random.Random(0)
    return [{"x": (x := rng.gauss(0, 1)), "same": 1, "y": x + rng.gauss(0, 1) > 0} for _ in range(count)]


def introspected_names():
    """The names that can be found without a server."""
    return {
        *_fields("setting", Settings),
        *_fields("update field", streamsift.Update),
        *(f"update field: columns{{}}.kind = {kind}" for kind in _column_kinds()),
        *_commands(typer.main.get_command(app), "streamsift"),
        *(f"warning code: {code}" for code in _warning_codes()),
        *(f"python: {name}" for name in _python_names()),
    }


def _fields(kind, hint, path=""):
    """The dotted names below a type, and the choices of those that have a fixed set."""
    if get_origin(hint) is Literal:
        yield from (f"{kind}: {path} = {choice}" for choice in get_args(hint))
    elif get_origin(hint) is None and isinstance(hint, type) and issubclass(hint, BaseModel):
        for name, field in hint.model_fields.items():
            inner = f"{path}.{field.alias or name}".removeprefix(".")
            yield f"{kind}: {inner}"
            yield from _fields(kind, field.annotation, inner)
    else:
        for argument in get_args(hint):
            yield from _fields(kind, argument, path + {list: "[]", dict: "{}"}.get(get_origin(hint), ""))


def _column_kinds():
    """The field takes any text, so that readers accept later kinds. These events need a column of each kind."""
    towns = ["a", "a", "a", "b", "b", "c", "d"]
    events = [
        event | {"town": towns[row % 7], "x": event["x"] if row % 5 else None}
        for row, event in enumerate(sample_events(700))
    ]
    selector = streamsift.Selector(always_include=["x", "town"], events={"max_levels": 2})
    return {column.kind for column in selector.update(events).columns.values()}


def _commands(command, path):
    yield f"command: {path}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    yield from (f"command: {path} takes argument {position + 1}" for position in range(len(arguments)))
    for option in (each for each in command.params if each not in arguments):
        yield from (f"flag: {path} {flag}" for flag in (*option.opts, *option.secondary_opts))
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(subcommand, f"{path} {name}")


def _warning_codes():
    """Each text that the source passes as a `code`. The tests of each warning show that it can be raised."""
    sources = Path(streamsift.__file__).parent.rglob("*.py")
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_bytes()))]
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef) and node.args.args]
    take_code_first = {function.name for function in functions if function.args.args[0].arg == "code"}
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        codes = [keyword.value for keyword in call.keywords if keyword.arg == "code"]
        if getattr(call.func, "id", None) in take_code_first:
            codes += call.args[:1]
        yield from (code.value for code in codes if isinstance(code, ast.Constant) and isinstance(code.value, str))


def _python_names():
    selector = streamsift.Selector()
    with warnings.catch_warnings(action="ignore"):
        update = selector.update([*sample_events(50), {"x": 1}])
    yield from (f"streamsift.{name}" for name in streamsift.__all__ if hasattr(streamsift, name))
    yield from (f"InputError is a {base.__name__}" for base in streamsift.InputError.__mro__[1:-1])
    yield from _parameters("Selector", streamsift.Selector)
    yield from _attributes("Selector", selector, inherited=object)
    yield from _attributes("Update", update, inherited=BaseModel)
    yield from _attributes("InputError", streamsift.InputError(), inherited=ValueError)
    yield from _attributes("Selector.rejects[]", selector.rejects[0], inherited=object)
    yield from _attributes("Selector.rejects[].origin", selector.rejects[0].origin, inherited=object)


def _attributes(path, instance, inherited):
    for name in set(dir(instance)) - set(dir(inherited)):
        if not name.startswith("_"):
            yield f"{path}.{name}"
            if inspect.isroutine(value := getattr(instance, name)):
                yield from _parameters(f"{path}.{name}", value)
                if getattr(value, "__self__", None) is not instance:
                    yield f"{path}.{name} can be called on the class"


def _parameters(path, function):
    """A name for each way to pass a parameter, so that allowing one more way takes no name away."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{path}({parameter.name}) in position {position}"
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{path}({parameter.name}) by keyword"
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{path}({'*' if parameter.kind is parameter.VAR_POSITIONAL else '**'})"
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name}) is optional"


def served_names(kafka, redis_url, directory):
    """The names that a real worker shows, once it has learned and has written every form of dead letter."""
    with Service(kafka, redis_url, directory, SMALL) as service:
        # No update fits its topic, and the random bytes do not fit the dead letters' topic.
        kafka.create_topic(service.settings["kafka.output_topic"], config={"max.message.bytes": "200"})
        kafka.create_topic(service.settings["kafka.dead_letter_topic"], config={"max.message.bytes": "100000"})
        bad = [b'[{"x": 1}]', random.Random(0).randbytes(300_000)]
        service.send([*sample_events(300), *bad])
        worker = service.start_worker()

        def has_reached_the_end():
            letters = service.dead_letters()
            originals = {letter.value() for letter in letters if letter.key() is None}
            return len(originals) == len(bad) and any(b'"n_events":300' in letter.value() for letter in letters)

        worker.wait_for(has_reached_the_end, "the dead letters")
        worker.wait_for(lambda: "streamsift_lag_messages{" in worker.get("/metrics")[1], "the lag to be measured")
        return {*_routes(worker), *_metrics(worker.get("/metrics")[1]), *_dead_letter_names(service.dead_letters())}


def _routes(worker):
    """The reply to an unknown path lists them."""
    listed = [word.rstrip(",.") for word in worker.get("/no-such-route")[1].split() if word.startswith("/")]
    return [f"route: GET {route}" for route in listed if worker.get(route)[0] in (200, 503)]


def _metrics(exposition):
    """The counters have a series for each reason from the start, so they also list the reasons."""
    reasons = {
        "streamsift_rejected_events_total": "dead-letter reason",
        "streamsift_skipped_messages_total": "skip reason",
    }
    for family in text_string_to_metric_families(exposition):
        # The process_ metrics are the client library's, and differ between systems.
        for sample in family.samples if family.name.startswith("streamsift_") else ():
            yield f"metric: {sample.name} is a {family.type}"
            yield from (f"metric: {sample.name}{{{label}}}" for label in sample.labels)
            if "stage" in sample.labels:
                yield f"metric: {family.name}{{stage={sample.labels['stage']}}}"
            if sample.name in reasons and "reason" in sample.labels:
                yield f"{reasons[sample.name]}: {sample.labels['reason']}"


def _dead_letter_names(letters):
    for letter in letters:
        for name, value in letter.headers():
            yield f"dead-letter header: {name}"
            if name == "reason":
                yield f"dead-letter reason: {value.decode()}"


if __name__ == "__main__":
    with kafka_server() as kafka, redis_server() as redis, tempfile.TemporaryDirectory() as directory:
        print(*sorted(introspected_names() | served_names(kafka, redis.url, Path(directory))), sep="\n")
