import re

import pytest
from playwright.sync_api import expect

from streamsift import InputError
from streamsift.monitor.history import History
from streamsift.monitor.report import write_report
from tests.monitor.browser import chromium, visit
from tests.monitor.term_updates import pair_table, stepped_update
from tests.monitor.updates import DEPENDENT, GROUP, MARKUP, make_update, serving, sized_update

pytestmark = pytest.mark.xdist_group("page")

WIDE = {f"feature {index}": 1 - index / 300 for index in range(299)} | {"w" * 200: 1.0}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def report(browser, tmp_path):
    def opened(*updates, **options):
        history = History()
        for update in updates:
            history.add(update)
        write_report(history, tmp_path / "report.html")
        return visit(browser, (tmp_path / "report.html").as_uri(), **options)

    return opened


def test_the_page_follows_the_worker_and_keeps_what_the_reader_opened(browser):
    with serving() as monitor, visit(browser, monitor.url) as page:
        expect(page.locator("h1")).to_have_text("No update yet")
        expect(page.locator(".lead code")).to_have_text(["events", "dead"])
        expect(page.locator("#warnings")).to_contain_text("The worker is starting.")
        monitor.waiting(None)
        monitor.lag({0: 1200, 3: 34})
        monitor.newest(make_update(1, WIDE), 100)
        expect(page.locator("#tiles")).to_contain_text("1,234")
        page.locator("summary").click()
        monitor.newest(make_update(2, WIDE), 100)
        expect(page.locator(".lead")).to_contain_text("600 events")
        expect(page.get_by_text("feature 298")).to_be_visible()
        expect(page.locator("#warnings")).to_be_hidden()
        assert (page.complaints, page.requested) == ([], {f"{monitor.url}/"})


def test_the_page_says_when_it_has_lost_the_worker_and_recovers(browser):
    with visit(browser, "about:blank") as page:
        with serving() as monitor:
            monitor.newest(make_update(), 100)
            page.goto(monitor.url)
            expect(page.get_by_role("alert")).to_be_hidden()
        expect(page.get_by_role("alert")).to_contain_text("Lost contact")
        expect(page.locator("table")).to_contain_text("age")
        with serving(port=int(monitor.url.rpartition(":")[2])):
            expect(page.get_by_role("alert")).to_be_hidden()


def test_the_policy_stops_a_script_that_is_not_the_page_s_own(browser):
    with serving() as monitor, visit(browser, monitor.url) as page:
        with pytest.raises(Exception, match="Content Security Policy"):
            page.add_script_tag(content="document.title = 'ran'")
        assert page.title() != "ran"


def test_users_text_stays_text_in_every_place_of_the_report(report):
    level = f"{MARKUP}=b"
    update = make_update(
        1,
        {level: 0.9, "</svg><b>": 0.4, **dict.fromkeys("abcdefghijk", 0.3), f"{MARKUP}\u202e": 0.0},
        label=MARKUP,
        positive=MARKUP,
        columns={level: {"kind": "level", "field": MARKUP, "level": "b"}},
        encoding={"reference_levels": {MARKUP: MARKUP}},
        leading_models=[{"columns": ["</svg><b>"], "probability": 0.5}],
        warnings=[{"code": "drift", "message": MARKUP}],
    )
    with report(update, update.model_copy(update={"sequence": 2})) as page:
        for place in ("h1", "tbody bdi >> nth=0", "tbody small >> nth=0", "#charts", "#models", "#warnings"):
            expect(page.locator(place)).to_contain_text(MARKUP)
        expect(page.locator("#others")).to_contain_text(f"{MARKUP}\\u202e")
        assert page.locator("img, script, bdi *").count() == 0
        assert (page.complaints, page.requested) == ([], {page.url})


@pytest.mark.parametrize(
    ("family", "heading", "effect"),
    [
        ("logistic", "Odds ratio", "1.65 1.36 to 2.01"),  # exp(0.5 ± 0.196)
        ("poisson", "Rate ratio", "1.65 1.36 to 2.01"),
        ("gaussian", "Coefficient", "0.500 0.304 to 0.696"),
    ],
)
def test_effects_are_named_and_scaled_by_the_family(report, family, heading, effect):
    with report(make_update(family=family)) as page:
        expect(page.locator("thead .effect")).to_contain_text(heading)
        expect(page.locator("tbody .effect")).to_have_text([effect, "not selected"])


def test_averaged_coefficients_are_shown_for_unselected_features_too(report):
    averaged = {"coefficients": {"age": 0.5, "noise": 0.0}, "std_errors": {"age": 0.1, "noise": 0.1}}
    with report(make_update(coefficient_method="average", **averaged)) as page:
        expect(page.locator("tbody .effect").last).to_have_text("1.00 0.822 to 1.22")


@pytest.mark.parametrize(("method", "contrast"), [("refit", "vs red or green"), ("threshold", "vs red")])
def test_a_level_says_what_it_is_compared_with(report, method, contrast):
    update = make_update(
        1,
        {"colour=blue": 0.9, "colour=green": 0.1},
        coefficient_method=method,
        columns={"colour=blue": {"kind": "level", "field": "colour", "level": "blue"}},
        encoding={"reference_levels": {"colour": "red"}},
    )
    with report(update) as page:
        expect(page.locator("tr.selected .name small")).to_have_text(contrast)


def test_a_feature_that_has_fallen_to_the_last_rank_keeps_its_path(report):
    noise = {f"noise {index}": 0.1 for index in range(100)}
    with report(make_update(1, noise | {"fallen": 1.0}), make_update(2, noise | {"fallen": 0.0})) as page:
        expect(page.locator("polyline", has_text="fallen")).to_have_attribute("points", "0,0 100,100")


def test_a_chart_appears_only_once_it_has_a_line_to_draw(report):
    scored = {"log_loss": 0.3, "baseline_log_loss": 0.4}
    updates = [make_update(1), make_update(2, **scored), make_update(3, **scored)]
    for charts in range(3):
        with report(*updates[: charts + 1]) as page:
            assert page.locator(".chart").count() == charts
            assert page.locator("thead .path").is_visible() == (charts > 0)


@pytest.mark.parametrize("width", [360, 880, 1280])
def test_300_features_are_all_there_in_order_and_fit_the_width(report, width):
    with report(make_update(1, WIDE), make_update(2, WIDE), width=width) as page:
        page.locator("summary").click()
        names = page.locator("tbody bdi, #others bdi").all_inner_texts()
        assert [WIDE[name] for name in names] == sorted(WIDE.values(), reverse=True)
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_the_colours_follow_the_reader_s_scheme(report):
    def brightness(scheme):
        with report(make_update(), color_scheme=scheme) as page:
            return int(re.search(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0])

    assert brightness("dark") < 50 < 200 < brightness("light")


def test_a_model_with_no_columns_still_has_a_page(report):
    with report(make_update(1, {})) as page:
        expect(page.locator(".lead")).to_contain_text("0 of 0 features")
        assert page.complaints == []


def test_a_report_that_cannot_be_written_is_a_clear_error(tmp_path):
    with pytest.raises(InputError, match=r"Cannot write the report .*No such file"):
        write_report(History(), tmp_path / "missing" / "report.html")


def test_the_page_leads_with_fields_and_keeps_the_small_ones_open(browser):
    effects = {"second": (0.3, -0.5), "tiny": (0.004, 0.01), "first": (0.696, 1.0)}
    with serving() as monitor, visit(browser, monitor.url) as page:
        monitor.newest(sized_update(effects), 100)
        expect(page.locator("li.driver h3:visible")).to_have_text(["first", "second"])
        assert page.locator("#fields").bounding_box()["y"] < page.locator("table").bounding_box()["y"]
        page.locator("#small-fields summary").click()
        monitor.newest(sized_update(effects | {"tiny": (0.004, 0.02)}, 2), 100)
        expect(page.get_by_text("tiny, 0 to 1: 2.0% higher odds")).to_be_visible()
        assert page.complaints == []


def test_the_report_shows_a_group_as_one_row_and_doubts_dependent_events(report):
    with report(GROUP) as page:
        expect(page.locator("li.driver h3")).to_have_text(["one of day_minutes, day_charge, day_cost"])
    with report(DEPENDENT) as page:
        expect(page.locator("header .caution")).to_contain_text("not independent")
        expect(page.locator("li .sure")).to_have_text([">0.999?", ">0.999"])


def test_users_text_stays_text_among_the_fields_and_fits_a_narrow_page(report):
    effects = {MARKUP: (0.9, 1.0), "w" * 200: (0.099, 1.0), f"{MARKUP}\u202e": (0.001, 0.01)}
    leak = {"code": "possible-leak", "message": "", "fields": [MARKUP]}
    with report(sized_update(effects, label=MARKUP, family="gaussian", warnings=[leak]), width=360) as page:
        for place in (".caution", "li.driver:has(.leak) h3", "li .says >> nth=0"):
            expect(page.locator(place)).to_contain_text(MARKUP)
        expect(page.locator("#small-fields summary")).to_contain_text(f"{MARKUP}\\u202e")
        assert page.locator("img, script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize("width", [1280, 360])
def test_a_curve_is_drawn_within_its_band_and_a_pair_is_a_table(report, width):
    update = stepped_update(MARKUP, {0: -1.0, 60: 2.0}, pair_tables=[pair_table(MARKUP, "w" * 100)])
    with report(update, width=width) as page:
        line, band = (page.locator(f"#curves {shape}").bounding_box() for shape in ("polyline", "polygon"))
        assert band["y"] < line["y"] < line["y"] + line["height"] < band["y"] + band["height"]
        heights = [
            float(point.split(",")[1]) for point in page.locator("#curves polyline").get_attribute("points").split()
        ]
        # In a drawing, y grows downwards.
        assert heights[2] > heights[0] > heights[-1]
        expect(page.locator("figcaption").first).to_contain_text(MARKUP)
        expect(page.locator(".pair thead tr").last.locator("th")).to_have_text(["up to 13", "above 13"])
        expect(page.locator(".pair [scope=rowgroup]")).to_have_text(MARKUP)
        expect(page.locator(".pair td b")).to_have_text(["1.00", "2.00", "8.00"])
        page.get_by_text("Values", exact=True).click()
        expect(page.get_by_text("just above 60")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.complaints == []
