import io

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import seqescape as se
from support import CHAIN

matplotlib.use("agg")
LABELS = ["$x^2$", r"$\broken{$", "<b>"]
NETWORK = se.Network(CHAIN, [0.3, 0.2, 0.1], 0.1, labels=LABELS)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("make", [lambda n: n, se.simulate, lambda n: se.resect(n, 20)])
def test_labels_stay_text(make):
    drawing = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        se.plot(make(NETWORK)).savefig(drawing, format="svg")
    assert all(f">{text}<" in drawing.getvalue() for text in [*LABELS[:2], "&lt;b&gt;"])


def test_the_points_are_the_results_in_rank_order():
    run = se.simulate(NETWORK)
    figure = se.plot(run, top=2)
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == LABELS[:0:-1]
    np.testing.assert_array_equal(
        figure.axes[1].lines[0].get_xdata(), run.node_times().value[:0:-1]
    )
    swept = se.sweep(NETWORK, "beta", [0.1, 0], 100)
    np.testing.assert_array_equal(
        se.plot(swept).axes[0].lines[0].get_ydata(), swept.passage_time(1).value[::-1]
    )
