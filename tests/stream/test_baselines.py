import pytest

from streamsift import Selector
from tests.support.logistic import Sample
from tests.support.workers import Service


@pytest.mark.parametrize("method", ["offline", "fixed"])
def test_a_served_baseline_equals_the_python_api_also_after_a_restart(real_kafka, redis_url, tmp_path, method):
    sample = Sample.draw(1500, [0.5, 0.2] + [0] * 14)
    model = {"method": method, "warmup_events": 600, "iterations": 500, "burn_in": 100}
    expected = sample.feed(Selector(**model), 300)
    events = [
        {f"x{column}": value for column, value in enumerate(row)} | {"y": int(y)}
        for row, y in zip(sample.X.tolist(), sample.y, strict=True)
    ]
    settings = {f"model.{key}": value for key, value in model.items()} | {"batch.max_wait_seconds": 600}
    with Service(real_kafka, redis_url, tmp_path, settings) as service:
        for first, last in ((0, 900), (900, 1500)):
            service.send(events[first:last])
            worker = service.start_worker()
            served = service.wait_for_events(last)
            worker.kill()
    assert served["method"] == method
    assert served["inclusion_probabilities"] == pytest.approx(expected.inclusion_probabilities)
    assert served["coefficients"] == pytest.approx(expected.coefficients)
