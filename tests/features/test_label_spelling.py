import pytest

from tests.support.streams import Model, Online, having, people, reasons

EVENTS = people(300)
NEAR = {
    "high": [
        "high.",
        "'high'",
        '"High"',
        "high;",
        "(high)",
        "h igh",
        "hígh",
        "b'high'",
        "hihg",
        "hgh",
        "highh",
        "h1gh",
    ],
    "high risk": ["high_risk", "High-Risk", "highrisk", "high  risk", "high rsik"],
    ">50K": [">50K.", "> 50K", "\uff1e50K"],
    "décédé": ["decede"],
    "bad": ["bda", "baad", "bad!"],
    "yes": ["Y", "yes.", "'true'", "yse"],
    "Y": ["yes", "Y."],
    "1": ["'1'", "[1]"],
}
DIFFERENT = {
    "active": ["inactive", "not active", "non-active", "!active"],
    ">50K": ["<=50K", ">=50K", "50K", ">60K", ">500K"],
    "class1": ["class2", "class10", "class"],
    "classA": ["classB"],
    "type a": ["type b"],
    "stage VIII": ["stage VII"],
    "A": ["A+", "A-", "B", "AA"],
    "1.5": ["15", "-1.5", "1.6"],
    "male": ["female"],
    "typical": ["atypical"],
    "cat": ["car", "bat"],
    "高リスク": ["低リスク"],
    "👍": ["👎"],
    "?": ["!"],
}


def encoded(positive, values, negative="all-others"):
    online = Online(having(EVENTS, y=lambda _, e: positive if e["y"] else "zero"), positive=positive, negative=negative)
    return online.encode([EVENTS[0] | {"y": value} for value in values])


@pytest.mark.parametrize("positive", NEAR)
def test_a_near_spelling_of_the_positive_value_is_a_dead_letter(positive):
    result = encoded(positive, NEAR[positive])
    assert reasons(result) == ["bad-label"] * len(NEAR[positive])
    assert all("nearly the positive value" in reject.message for reject in result.rejects)


@pytest.mark.parametrize("positive", DIFFERENT)
def test_a_different_class_stays_a_negative(positive):
    assert encoded(positive, DIFFERENT[positive]).outcome.tolist() == [0] * len(DIFFERENT[positive])


def test_a_listed_near_spelling_is_a_negative_beside_all_others():
    result = encoded("spam", ["scam", "ham", "spam", "spam."], negative=["all-others", "scam"])
    assert (result.outcome.tolist(), reasons(result)) == ([0, 0, 1], ["bad-label"])


def test_the_positive_value_with_a_dot_is_not_inferred_to_be_the_negative_class():
    model = Model(having(EVENTS, y=lambda index, _: ["high.", "high.", "high", "low"][index % 4]), positive="high")
    assert model.state.model.schema.negative == "low"
    assert (model.update.n_events, model.update.n_rejected) == (150, 150)


def test_the_only_two_classes_may_differ_in_one_letter():
    model = Model(having(EVENTS, y=lambda _, event: "spam" if event["y"] else "scam"), positive="spam")
    assert model.answer == Model(EVENTS).answer
