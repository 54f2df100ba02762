import numpy as np
import pytest

from mfd_attitude_estimator.offline.report.thinning import MOST_POINTS, Envelope, Stride


@pytest.mark.parametrize("count", [1, 2, 7, MOST_POINTS, MOST_POINTS + 1, 300_001])
def test_the_envelope_is_small_ordered_and_keeps_every_spike(count):
    rng = np.random.default_rng(count)
    t, values = np.arange(count) * 0.01, rng.normal(size=count)
    values[1::3] = np.nan
    spikes = np.arange(0, count, 999)
    values[spikes] = rng.choice([-50.0, 50.0], len(spikes))
    found = []
    for chunk in (count, 1013):
        envelope = Envelope("value")
        for first in range(0, count, chunk):
            envelope.add(t[first : first + chunk], values[first : first + chunk])
        found.append(envelope.curves()["value"])
    np.testing.assert_array_equal(*found)
    kept_t, kept = found[0]
    assert len(kept) <= MOST_POINTS + 2
    assert (np.diff(kept_t) >= 0).all()
    assert set(zip(t[spikes], values[spikes], strict=True)) <= set(zip(kept_t, kept, strict=True))


def test_the_stride_is_even_and_ends_on_the_last_row():
    stride = Stride(1)
    for rows in np.array_split(np.arange(100_000.0)[:, None], 37):
        stride.add(rows)
    kept = stride.rows()[:, 0]
    assert MOST_POINTS / 2 <= len(kept) <= MOST_POINTS + 1
    assert (kept[0], kept[-1], len(set(np.diff(kept[:-1])))) == (0, 99_999, 1)
