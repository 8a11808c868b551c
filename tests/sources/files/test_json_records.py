import gzip
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsift.errors import InputError
from streamsift.sources.files import chunks
from tests.sources.files.reading import batches, read

EVENTS = [{"city": 'Zürich "}],[{', "car": {"doors": [2, 4]}, "dead": index % 2} for index in range(5)]
LINES = "".join(f"{json.dumps(event, ensure_ascii=False)}\n" for event in EVENTS)
SAME = {
    "lines": LINES,
    "CRLF and blank lines": LINES.replace("\n", "\r\n \r\n"),
    "commas after lines": LINES.replace("\n", ",\n"),
    "byte-order mark": LINES.encode("utf-8-sig"),
    "UTF-16": LINES.encode("utf-16"),
    "Windows-1252": LINES.encode("cp1252"),
    "array": json.dumps(EVENTS),
    "indented array": json.dumps(EVENTS, indent=2),
    "array of lines, with a last comma": "[\n" + LINES.replace("\n", ",\n") + "]",
    "two arrays": f"{json.dumps(EVENTS[:2])}\n{json.dumps(EVENTS[2:])}",
    "indented objects": "\n".join(json.dumps(event, indent=1) for event in EVENTS),
    "commas before the closing braces": LINES.replace("}\n", ", }\n"),
    "indented, with last commas": json.dumps(EVENTS, indent=1).replace("\n }", ",\n }"),
    "comments and a code fence": f"```json\n// exported, today\n{LINES}# the end\n```",
    "comments in an array": "// a\n[\n" + LINES.replace("\n", ', // "b", c]\n') + "]",
    "one line of objects": LINES.replace("\n", " "),
    "files joined with no line end": LINES[::-1].replace("\n", "", 2)[::-1],
    "files joined with their byte-order marks": LINES.replace("\n", "\n\ufeff"),
    "objects wrapped over lines": LINES.replace(', "dead"', ',\n "dead"'),
    "an answer of a web API": json.dumps({"count": 5, "links": [{"next": None}], "results": EVENTS}),
    "an indented answer": json.dumps({"data": EVENTS}, indent=2),
    "gzip": gzip.compress(json.dumps(EVENTS).encode()),
}


def messages(content, **options):
    found = batches(content, **options)
    return [(str(batch.origin(index)), value) for batch in found for index, value in enumerate(batch.values)]


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_way_to_save_json_gives_the_events(content):
    assert read(content, name="misleading.csv").rows == EVENTS


def test_a_header_with_brackets_is_not_json():
    assert read("[red],{x},dead\n1,2,0\n").rows == [{"[red]": 1, "{x}": 2, "dead": 0}]


def test_bad_lines_reach_the_encoder_as_they_are_with_their_numbers():
    notes = []
    assert messages(b'{"cut\n\n{"a": 1}\n{"a": "\xff"}\nnull', notes=notes) == [
        ("line 1", b'{"cut'),
        ("line 3", b'{"a": 1}'),
        ("line 4", b'{"a": "\xff"}'),
        ("line 5", b"null"),
    ]
    assert "file.encoding" in notes[0]


def test_bad_elements_reach_the_encoder_with_their_places():
    assert messages('[{"a":\n 1},\n\n null, {"a": oops},\n"x,y"]') == [
        ("line 1, element 0", b'{"a":\n 1}'),
        ("line 4, element 1", b"null"),
        ("line 4, element 2", b'{"a": oops}'),
        ("line 5, element 3", b'"x,y"'),
    ]


@pytest.mark.parametrize("end", ["", ', {"a"', ', {"a": "b}]', ', {"a": [[1}]'])
def test_an_array_that_is_cut_off_is_refused(end):
    with pytest.raises(InputError, match="line 2 is cut off" if end else "is cut off"):
        batches('[\n{"a": 1}' + end)


values = st.recursive(
    st.none() | st.integers() | st.text('\\"{}[],é\n😀', max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text('"]\\', max_size=2), inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(values, max_size=5), st.integers(1, 9), st.sampled_from([None, 1]))
def test_an_array_is_cut_into_its_elements_wherever_the_chunks_end(elements, chunk_bytes, indent):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "CHUNK_BYTES", chunk_bytes)
        assert read(json.dumps(elements, indent=indent, ensure_ascii=False), format="json").rows == elements


@pytest.mark.parametrize("encode", [json.dumps, lambda event: json.dumps(event, indent=1)], ids=["plain", "indented"])
def test_events_that_were_encoded_twice_are_passed_on_as_messages(encode):
    texts = list(map(encode, EVENTS))
    assert read("\n".join(map(json.dumps, texts))).rows == texts
    assert read("\n".join(json.dumps(json.dumps(text)) for text in texts)).rows == list(map(json.dumps, texts))
    assert read(json.dumps(texts, indent=1)).rows == texts


@pytest.mark.parametrize(
    "event", [{"dead": 1, "cars": EVENTS}, {"type": "UPDATE", "data": EVENTS}, {"old": EVENTS, "new": EVENTS}]
)
def test_a_single_object_that_may_be_an_event_is_left_whole(event):
    assert read(json.dumps(event)).rows == [event]
