import numpy as np
import pytest

from streamsift.inference.dependence.buckets import BucketSums
from streamsift.inference.dependence.clustering import Clusterer, Clustering
from streamsift.inference.dependence.correction import CLEAR_TO_WARN, MIN_RATIO_TO_WARN, Correction
from streamsift.inference.dependence.evidence import p_value


@pytest.mark.parametrize("n_buckets", [64, 256])
def test_a_warning_comes_exactly_where_the_p_value_is_clear(n_buckets):
    """Equal buckets have the most degrees of freedom, and the intercept has the largest share of the level."""
    ones, free, clear = np.ones((n_buckets, 2)), np.arange(2), []
    for ratio in np.linspace(1.3, 2.3, 101):
        sums = BucketSums(ones * [np.sqrt(ratio), 1], ones, ones, np.ones((3, n_buckets)), ones.sum(axis=0), n_buckets)
        correction = Correction.of(
            Clusterer("warn", None, None), {"user": Clustering(sums, 999)}, free, 999, "logistic"
        )
        clear.append(p_value(sums, free, MIN_RATIO_TO_WARN, has_dispersion=False) < CLEAR_TO_WARN)
        assert bool(correction.found) == clear[-1]
    assert set(clear) == {False, True}
