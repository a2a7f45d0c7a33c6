"""The nomograms of Demin and Mikhailyuk, with a configuration's hypotheses marked on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from plotly import graph_objects, subplots

from ckernels._support import Floats
from hil_rigs._analysis.bounds import equal_channels, least_error, threshold_for
from hil_rigs._reference.quadratic import Anomaly

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
_TITLES = (
    "Miss probability by shift q (l = 0, alpha = 0.01)",
    "Miss probability by spread l (q = 3, alpha = 0.05)",
    "Least false-alarm probability by spread l (q = 1, beta = 0.5)",
    "This configuration: what each test misses, and the least that any could",
)


def _misses(anomaly: Anomaly, alpha: float) -> dict[str, float]:
    reached = anomaly.miss(threshold_for(anomaly, alpha))
    return {"solid": reached, "dash": least_error(anomaly.divergences()[1], alpha)}


def _family(
    figure: Any, panel: int, xs: Floats, point: Callable[[int, float], dict[str, float]]
) -> None:
    for count, colour in enumerate(_COLOURS, start=1):
        points = [point(count, x) for x in xs]
        for dash in points[0]:
            name = f"r = {count}, {'bound' if dash == 'dash' else 'reached'}"
            line = graph_objects.Scatter(
                x=xs.tolist(),
                y=[each[dash] for each in points],
                mode="lines",
                line={"color": colour, "dash": dash},
                name=name,
                legendgroup=name,
                showlegend=panel == 0,
            )
            figure.add_trace(line, row=panel // 2 + 1, col=panel % 2 + 1)


def _own(figure: Any, analysis: dict[str, Any]) -> None:
    rows = {
        f"{name}: {' '.join(row['components'])}, q {row['shift']:g}, l {row['spread']:g}": row
        for name, source in analysis["sources"].items()
        for row in source["hypotheses"]
    }
    for key, name, symbol in (
        ("beta", "ours", "circle"),
        ("least_beta", "its bound", "circle-open"),
    ):
        marker = {"color": "black", "symbol": symbol, "size": 9}
        values = [row[key] for row in rows.values()]
        points = graph_objects.Scatter(
            x=list(rows), y=values, mode="markers", marker=marker, name=name
        )
        figure.add_trace(points, row=2, col=2)


def nomograms_html(analysis: dict[str, Any]) -> str:
    """One page that needs no network."""
    figure = subplots.make_subplots(2, 2, subplot_titles=_TITLES, vertical_spacing=0.14)
    spreads = np.linspace(0, 6, 37) ** 2
    _family(figure, 0, np.linspace(0.1, 4, 40), lambda r, q: _misses(equal_channels(r, q, 0), 0.01))
    _family(figure, 1, spreads, lambda r, spread: _misses(equal_channels(r, 3, spread), 0.05))
    _family(
        figure,
        2,
        spreads,
        lambda r, spread: {"dash": least_error(equal_channels(r, 1, spread).divergences()[0], 0.5)},
    )
    _own(figure, analysis)
    figure.update_yaxes(type="log", exponentformat="power", dtick=1, range=[-6, 0.1])
    figure.update_yaxes(autorange=True, dtick=None, row=2, col=2)
    for row, column, title in ((1, 1, "q"), (1, 2, "l"), (2, 1, "l")):
        figure.update_xaxes(title_text=title, row=row, col=column)
    title = "An anomaly in r components: a mean of q σ, and l times their variance"
    figure.update_layout(title=title, template="plotly_white", height=900)
    return str(figure.to_html(include_plotlyjs=True, div_id="nomograms"))
