"""The page and the workbook of a book's risk."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from keras_commod.books.pack import Pack, Part, draw_shares, headed, market_data
from keras_commod.core.wording import amount_text, counted
from keras_commod.reporting.style import ACCENT, ALERT, COLOURS, INK, finish, money_ticks

_P_VALUES = {"kupiec_p": "Kupiec's p", "christoffersen_p": "Christoffersen's p"}
_HEADINGS = {
    **{f"var_{level}": f"VaR {level}%" for level in (95, 99)},
    **{f"es_{level}": f"Shortfall {level}%" for level in (95, 99)},
    **{f"historical_var_{level}": f"Historical VaR {level}%" for level in (95, 99)},
    **{"var": "Part of VaR", "es": "Part of shortfall", "var_alone": "VaR alone"},
    **{"yesterday": "Last day's gain", "periods": "Days", **_P_VALUES},
}


def risk_pack(risk: Any, stress: pd.DataFrame | None, backtest: Any) -> Pack:
    """The pack of a ``BookRisk``, with any table of stresses and any ``BookBacktest``."""
    markets, lines = risk.by("market"), risk.by("line")
    lines = lines.iloc[np.argsort(-lines["share"].abs().to_numpy(), kind="stable")]
    labels = risk.by("label").rename(index={"": "(none)"})
    summary, warnings, span = list(risk.summary), list(risk.warnings), counted(risk.days[0], "day")
    meaning = (
        "The 95% value at risk (VaR) is the loss that is passed one time in twenty, and the "
        "expected shortfall is the mean loss when it is. Days are trading days."
    )
    parts_of = (
        f"Parts of the 95% figures over {span}. They add up to the book's; a hedge's is negative."
    )
    long = (
        "What the book is long, with options at their deltas. A purchase is short: it loses as "
        "prices rise. A rise of 1% gains about a hundredth of the value."
    )
    drawn = [lambda ax: _gains(ax, risk), lambda ax: draw_shares(ax, markets["share"], "the VaR")]
    parts = [
        Part("Value at risk", [meaning], drawn, headed(risk.table, _HEADINGS)),
        Part("By market", [parts_of], table=headed(markets, _HEADINGS)),
        *[Part("By label", table=headed(labels, _HEADINGS))] * (list(labels.index) != ["(none)"]),
    ]
    if len(risk.exposure):
        parts.append(Part("Exposure", [long], [lambda ax: _exposure(ax, risk)]))
        parts.append(Part("Exposure by month", table=headed(risk.exposure, {}), on_page=False))
    if stress is not None:
        worst = stress["gain"].idxmin()
        if (loss := -stress["gain"].min()) > 0:
            summary.append(f"The worst stress, {worst}, loses {amount_text(loss)} {risk.currency}.")
        table = stress.drop(columns="currency").sort_values("gain", kind="stable")
        table = table.set_axis(["gain", *(f"On {name}" for name in table.columns[1:])], axis=1)
        table = table.rename(columns={"gain": "Gain"}).rename_axis("Stress").reset_index()
        parts.append(Part("Stresses", ["The gain at once, worst first."], table=table))
    if backtest is not None:
        summary.append(backtest.summary)
        warnings += [one for one in backtest.warnings if one not in warnings]
        scores = backtest.scores[["periods", "breaches", "expected", *_P_VALUES, "loss_ratio"]]
        text = (
            "A p-value under 0.05 is a failure: Kupiec's tests the number of breaches, and "
            "Christoffersen's also whether they come in runs. A loss ratio under 1 beats filtered "
            "historical simulation of the book's own gains."
        )
        table = headed(scores.round(3), _HEADINGS)
        parts.append(Part("Backtest", [text], [lambda ax: _breaches(ax, backtest)], table))
        parts.append(Part("Backtest by day", table=headed(backtest.days, _HEADINGS), on_page=False))
    notes = [note for note in risk.notes if note not in risk.positions.notes]
    parts.append(Part("Lines", ["Largest shares first.", *notes], table=headed(lines, _HEADINGS)))
    checked = dataclasses.replace(risk.positions, warnings=warnings)
    parts.append(market_data(checked, Method=risk.methods))
    exact = "Price", "Last price", "Loss ratio", *_P_VALUES.values()
    return Pack("Risk", risk.positions, summary, warnings, parts, ("Share of risk", "Level"), exact)


def _gains(ax: Axes, risk: Any) -> None:
    gains, row = risk.gains.iloc[:, 0], risk.table.iloc[0]
    ax.hist(gains, 60, range=tuple(gains.quantile([0.001, 0.999])), color=ACCENT, alpha=0.6)
    ax.axvline(-row["var_95"], color=INK, linestyle="--", label="VaR 95%")
    ax.axvline(-row["var_99"], color=ALERT, linestyle="--", label="VaR 99%")
    ax.locator_params("x", nbins=5)
    ax.set_yticks([])
    money_ticks(ax.xaxis)
    finish(ax, f"Gain over {counted(risk.days[0], 'day')}", risk.currency)


def _exposure(ax: Axes, risk: Any) -> None:
    values = risk.exposure["value"].unstack("market", fill_value=0)
    months = pd.period_range(values.index[0], values.index[-1], freq="M").astype(str)
    values, places = values.reindex(months, fill_value=0), np.arange(len(months))
    above, below = np.zeros((2, len(months)))
    ax.use_sticky_edges = False  # else the tallest stack ends at the frame
    for name, colour in zip(values.abs().sum().nlargest(len(COLOURS)).index, COLOURS, strict=False):
        own = values[name].to_numpy()
        ax.bar(
            places, own, 0.7, np.where(own < 0, below, above), color=colour, label=f" {name[:24]}"
        )
        above, below = above + own.clip(0), below + own.clip(None, 0)
    every = -(-len(months) // 12)
    ax.set_xticks(places[::every], months[::every], fontsize=9)
    money_ticks(ax.yaxis)
    finish(ax, "Value by month, long above zero", y=risk.currency)


def _breaches(ax: Axes, backtest: Any) -> None:
    days = backtest.days
    passed = days["gain"][days["gain"] < -days["var_95"]]
    ax.plot(days["gain"], ".", color=COLOURS[1], markersize=3)
    ax.plot(-days["historical_var_95"], color=COLOURS[2], linewidth=0.8, label="Historical")
    ax.plot(-days["var_95"], color=ACCENT, linewidth=1.1, label="VaR 95%")
    ax.plot(passed, ".", color=ALERT, label="Breach")
    money_ticks(ax.yaxis)
    finish(ax, "Each day's gain", y=backtest.currency, dates=True)
