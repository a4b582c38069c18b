"""The page and the workbook of a book's budget."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from keras_commod.books.pack import Pack, Part, draw_shares, headed, market_data
from keras_commod.core.wording import amount_text, chance_text
from keras_commod.forecasting.results.budget import cost_at_risk
from keras_commod.reporting.style import ACCENT, ALERT, COLOURS, INK, finish, money_ticks

_HEADINGS = {
    "expected": "Expected cost",
    "q0.05": "Low (5%)",
    "q0.5": "Median",
    "q0.95": "High (95%)",
    "unhedged_expected": "Expected, unhedged",
    "unhedged_cost_at_risk": "At risk, unhedged",
}
_MOST_DRAWN = 8
_headed = functools.partial(headed, headings=_HEADINGS)


def answer(plan: Any, budget: float | None, limit: float | None) -> list[str]:
    """A ``BookBudget`` in sentences."""

    def money(value: float) -> str:
        return f"{amount_text(value)} {plan.currency}"

    lines = [plan.summary]
    if plan.expected < 0:
        lines.append("A negative cost is an income, and the cost at risk is then its shortfall.")
    if not np.array_equal(plan.costs, plan.unhedged_costs) and plan.unhedged_costs.any():
        lines.append(
            f"Without the hedges, the expected cost is {money(plan.unhedged_costs.mean())} and the "
            f"cost at risk {money(cost_at_risk(plan.unhedged_costs, 0.95))}."
        )
    if budget is not None:
        chance = chance_text(plan.probability(above=budget))
        lines.append(f"The chance that the cost passes {money(budget)} is {chance}.")
    if limit is not None and len(least := plan.least_hedge(limit)):
        (share, risk), name = least.iloc[-1], least.index[-1]
        lines.append(
            f"No hedge of {name} keeps the cost at risk within {money(limit)}: {money(risk)} stays."
            if math.isnan(share)
            else f"To keep the cost at risk within {money(limit)}, swap {share:.1%} of {name}, in "
            "place of any present hedges."
        )
    return lines + plan.positions.assumptions


def budget_pack(plan: Any, budget: float | None, limit: float | None) -> Pack:
    """The pack of a ``BookBudget``, with any ``budget`` figure and cost at risk ``limit``."""
    markets, lines = plan.by("market"), plan.by("line")
    lines = lines.iloc[np.argsort(-lines["share"].abs().to_numpy(), kind="stable")]
    lines["premium"] = lines["premium"].astype(float)
    valued = lines.pop("premium_valued").map({True: "the paths", False: ""})
    if valued.any():
        lines.insert(lines.columns.get_loc("label"), "premium_from", valued)
    labels = plan.by("label").rename(index={"": "(none)"})
    ladder = plan.hedge_ladder(np.arange(11) / 10)
    totals = [
        lambda ax: _total(ax, plan, budget),
        lambda ax: draw_shares(ax, markets["share"], "the cost at risk"),
    ]
    parts = [
        Part(
            "By market",
            [
                "The cost at risk is the overrun of the expected cost that is passed one time in "
                "twenty. Markets' own figures do not add up to the book's, and their shares do."
            ],
            totals,
            _headed(markets),
        ),
        Part("By quarter", (), [lambda ax: _months(ax, plan)], _headed(plan.by("quarter"))),
        Part("By month", table=_headed(plan.by_period), on_page=False),
        Part("By year", table=_headed(plan.by("year"))),
        *[Part("By label", table=_headed(labels))] * (list(labels.index) != ["(none)"]),
    ]
    if not ladder.empty:
        text = (
            "The book's cost at risk if this share of a market's purchases and sales is swapped at "
            "the expected price, in place of its present hedges. Other markets stay as they are."
        )
        drawn = [lambda ax: _ladder(ax, ladder, plan, limit)]
        rows = ladder.add_prefix("Hedging ").rename_axis("Hedged").reset_index()
        parts.append(Part("Hedge ladder", [text], drawn, rows))
        if limit is not None:
            text = "Where no share of a market is enough, its lowest cost at risk is shown."
            parts.append(Part("Least hedge", [text], table=_headed(plan.least_hedge(limit))))
    own_notes = [note for note in plan.notes if note not in plan.positions.notes]
    parts.append(Part("Lines", ["Largest shares first.", *own_notes], table=_headed(lines)))
    methods = plan.methods.reindex(plan.positions.markets, fill_value="Not needed")
    parts.append(market_data(plan.positions, Method=methods))
    if len(plan.correlations) > 1:
        table = plan.correlations.add_prefix("With ").rename_axis("Market").reset_index()
        parts.append(Part("Correlations over a year", table=table, on_page=False))
    kinds = ("Share of risk", "Hedged"), ("Price", "Premium", "Last price")
    return Pack("Budget", plan.positions, answer(plan, budget, limit), plan.warnings, parts, *kinds)


def _total(ax: Axes, plan: Any, budget: float | None) -> None:
    plan.plot(ax)
    if budget is not None:
        ax.axvline(budget, color=INK, linestyle="--", linewidth=1.2, label="Budget")
        finish(ax, "Total cost", ax.get_xlabel(), ax.get_ylabel())


def _months(ax: Axes, plan: Any) -> None:
    rows, places = plan.by_period, np.arange(len(plan.by_period))
    ax.bar(places, rows["expected"], 0.7, color=ACCENT, alpha=0.6, label="Expected")
    ax.vlines(places, rows["q0.05"], rows["q0.95"], color=INK, label="90% range")
    every = math.ceil(len(rows) / 12)
    ax.set_xticks(places[::every], rows.index[::every], fontsize=9)
    money_ticks(ax.yaxis)
    finish(ax, "Cost by month", y=plan.currency)


def _ladder(ax: Axes, ladder: pd.DataFrame, plan: Any, limit: float | None) -> None:
    names = (ladder.max() - ladder.min()).nlargest(_MOST_DRAWN).index
    for name, colour in zip(names, COLOURS, strict=False):
        ax.plot(ladder.index, ladder[name], color=colour, label=f" {name[:24]}")
    ax.axhline(plan.cost_at_risk(), color=INK, linestyle=":", label=" The book as it is")
    if limit is not None:
        ax.axhline(limit, color=ALERT, linestyle="--", label=" Limit")
    ax.set_ylim(bottom=0)
    ax.set_xticks(ladder.index)
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    money_ticks(ax.yaxis)
    finish(ax, "The book's cost at risk", "Share hedged", plan.currency)
