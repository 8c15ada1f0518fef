"""The time axis of the plot of cox_zph."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from survformula import cox_zph, coxph, load_dataset


@pytest.mark.parametrize("transform", ["km", "rank", lambda t: -np.sqrt(t)])
@pytest.mark.parametrize("time", ["time", "time / 1e5", "time + 2000"])
def test_each_label_lies_among_the_events_of_that_time(transform, time):
    test = cox_zph(coxph(f"Surv({time}, status) ~ karno", load_dataset("veteran")), transform)
    ax = test.plot(ax=Figure().subplots())
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert len(labels) >= 4
    for place, label in zip(ax.get_xticks(), labels, strict=True):
        assert len(label.strip("0.")) <= 4
        before, after = test.x[test.time <= float(label)][-1], test.x[test.time >= float(label)][0]
        assert min(before, after) - 1e-9 <= place <= max(before, after) + 1e-9
