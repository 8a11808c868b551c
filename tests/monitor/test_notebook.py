"""An update as a data frame, and in a notebook."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from streamsift import InputError, Selector, Update

ODD = "<script>$x$ & y</script>"


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.normal(size=4_000), "noise": rng.normal(size=4_000)})
    frame[ODD] = rng.choice(["no", "<b>yes"], 4_000, p=[0.7, 0.3])
    return frame.assign(y=rng.logistic(frame.age + (frame[ODD] != "no")) > 0)


def test_the_frame_has_the_fit_of_statsmodels_and_the_raw_counts(table):
    frame, level = Selector().update(table).to_frame(), table[ODD] != "no"
    fit = sm.Logit(table.y, sm.add_constant(np.column_stack([table.age, level]))).fit(disp=0)
    assert frame.index.tolist() == ["age", f"{ODD}=<b>yes", "noise"]
    assert (frame.field.tolist(), frame.selected.tolist()) == (["age", ODD, "noise"], [True, True, False])
    expected = np.column_stack([fit.params, fit.bse, fit.conf_int()])[1:]
    np.testing.assert_allclose(frame[["coefficient", "std_error", "low", "high"]][:2], expected, rtol=0.01)
    assert frame.iloc[1][["events", "positives"]].tolist() == [level.sum(), table.y[level].sum()]
    assert frame.loc["noise", "coefficient":].isna().all()


def test_the_frame_by_field_has_shares_that_add_up(table):
    update = Selector().update(table)
    assert update.to_frame("field").index.tolist() == ["age", ODD, "noise"]
    assert update.to_frame("field").importance.sum() == pytest.approx(1)
    with pytest.raises(InputError, match='"column" or "field"'):
        update.to_frame("row")


@pytest.mark.parametrize("has_fields", [True, False])
def test_a_notebook_shows_the_tables_and_the_warnings_with_users_text_as_text(table, has_fields):
    update = Update.from_json(Selector().update(table.assign(same=1)).to_json())
    update = update if has_fields else update.model_copy(update={"fields": {}})
    shown = ElementTree.fromstring(update._repr_html_().replace("<details open", "<details"))
    names = [cell.findtext("bdi") for cell in shown.iterfind(".//tbody/tr/th")]
    assert names[: 4 if has_fields else 2] == [*(["age", ODD] if has_fields else []), "age", f"{ODD}=<b>yes"]
    assert shown.find(".//script") is None
    assert update.warnings[0].message in "".join(shown.itertext())
