"""Tables and a plot from the accuracy benchmark's runs."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.garrotes import LEVELS

NAMES = {
    "default": "Defaults",
    "auto": "auto",
    "ten": "10 patterns",
    "ebm": "EBM",
    "rulefit": "RuleFit",
    "lightgbm": "LightGBM",
    "match": "Boosting, match",
    "paper": "Garrote",
    "paper_cv": "Garrote (CV)",
    "rule_ensemble": "Rule Ensembles",
    "forest": "Forest",
}
_PAPERS_METHODS = ["paper", "paper_cv", "rule_ensemble"]

# Meinshausen (2009). Table 1: selection time of Garrote, Garrote (CV) and Rule Ensembles.
# Table 2: variables selected by Garrote, Rule Ensembles and the forest.
_PUBLISHED = {
    "abalone": ((0.59, 5.1, 808), (5, 7, 8)),
    "auto": ((2.99, 22, 154), (16, 15, 21)),
    "bones": ((0.05, 1.1, 26.2), (3, 3, 3)),
    "boston": ((0.79, 5.3, 87.5), (9, 13, 13)),
    "concrete": ((0.58, 4.3, 271), (8, 8, 8)),
    "diabetes": ((0.64, 4.8, 31.2), (7, 8, 10)),
    "friedman": ((0.1, 1.3, 16.6), (4, 4, 4)),
    "galaxy": ((0.07, 1.1, 40.2), (4, 4, 4)),
    "machine": ((0.29, 2.5, 19.6), (7, 7, 7)),
    "marketing": ((6.09, 32.5, 696), (9, 13, 13)),
    "mpg": ((0.18, 1.9, 36.6), (7, 7, 7)),
    "ozone": ((0.26, 2.7, 16.5), (8, 8, 9)),
    "prostate": ((0.25, 3.3, 2.4), (8, 8, 8)),
    "vitamin": ((1.98, 21.6, 39), (45, 67, 648)),
}


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def _regressions(results: pd.DataFrame) -> pd.DataFrame:
    runs = results.reindex(columns=results.columns.union(["unexplained"])).dropna(
        subset="unexplained"
    )
    forest = runs[runs["method"] == "forest"].set_index(["set", "seed"])["error"]
    runs = runs.join(forest.rename("forest_error"), on=["set", "seed"])
    runs = runs.reindex(columns=runs.columns.union(["terms", "held_out", "selection_seconds"]))
    return runs.assign(
        relative=runs["error"] / runs["forest_error"], honesty=runs["held_out"] / runs["error"]
    )


def _by_set(runs: pd.DataFrame, value: str, how: object, methods: list[str]) -> pd.DataFrame:
    table = runs.groupby(["set", "method"])[value].agg(how).unstack()
    return table[[method for method in methods if method in table]].rename(columns=NAMES)


def _beside_the_paper(ours: pd.DataFrame, methods: list[str], which: int) -> pd.DataFrame:
    theirs = {name: numbers[which] for name, numbers in _PUBLISHED.items()}
    columns = [f"Paper: {NAMES[method]}" for method in methods]
    return ours.join(pd.DataFrame.from_dict(theirs, orient="index", columns=columns), how="inner")


def _the_papers_tables(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    unexplained = _by_set(runs, "unexplained", "mean", ["forest", *_PAPERS_METHODS])
    times = _by_set(runs, "selection_seconds", "median", _PAPERS_METHODS).round(2)
    counted = ["paper", "rule_ensemble", "forest"]
    counts = _by_set(runs, "variables", "median", counted)
    return {
        "The paper's Figure 3: unexplained variance": unexplained.round(3),
        "The paper's Table 1: selection time": _beside_the_paper(times, _PAPERS_METHODS, 0),
        "The paper's Table 2: variables selected": _beside_the_paper(counts, counted, 1),
    }


def _readability(results: pd.DataFrame) -> pd.DataFrame:
    measures = ["terms", "rules", "inflation", "mirrored", "main share"]
    runs = results[results["method"].isin(list(NAMES)[:3])].replace({"method": NAMES})
    sets = (
        runs.groupby(["method", "set"], sort=False)[measures].mean().groupby("method", sort=False)
    )
    table = {
        "Median patterns": sets["terms"].median(),
        "Median rules": sets["rules"].median(),
        "Median inflation": sets["inflation"].median(),
        "Worst inflation": sets["inflation"].max(),
        "Mean mirrored": sets["mirrored"].mean(),
        "Median main share": sets["main share"].median(),
    }
    return pd.DataFrame(table).rename_axis(None)


def _against_ebm(results: pd.DataFrame) -> pd.DataFrame:
    """On the splits where EBM ran."""
    ebm = results[results["method"] == "ebm"].set_index(["set", "seed"])[["error", "seconds"]]
    runs = results.join(ebm, on=["set", "seed"], rsuffix=" of EBM", how="inner")
    rows = {}
    for method, own in runs[runs["method"].isin(list(NAMES)[:2])].groupby("method", sort=False):
        ratios, is_numeric = own["error"] / own["error of EBM"], own["unexplained"].notna()
        rows[NAMES[method]] = {
            "MSE over EBM's": geometric_mean(ratios[is_numeric]),
            "Tables with a lower MSE": f"{(ratios[is_numeric] < 1).sum()} of {is_numeric.sum()}",
            "Log loss over EBM's": geometric_mean(ratios[~is_numeric]),
            "Median times faster": (own["seconds of EBM"] / own["seconds"]).median(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def tables(results: pd.DataFrame) -> dict[str, pd.DataFrame]:
    runs, methods = _regressions(results), list(NAMES)[:-1]
    errors = _by_set(runs, "relative", geometric_mean, methods)
    sizes = _by_set(runs, "terms", "median", methods)
    summary = {
        "Error": errors.apply(geometric_mean),
        "Worst set": errors.max(),
        "Median terms": sizes.median(),
        "Held-out / test error": _by_set(runs, "honesty", "median", methods).median(),
        "Median fit (CPU s)": _by_set(runs, "seconds", "median", methods).median(),
    }
    sections = {
        "Summary": pd.DataFrame(summary).rename_axis(None),
        "Error by set": errors.round(2),
        "Patterns by set": _by_set(runs, "terms", "median", methods[:5]),
    }
    sections = sections if len(runs) else {}
    if runs["method"].isin(_PAPERS_METHODS).any():
        sections |= _the_papers_tables(runs)
    if "inflation" in results:
        sections["Readability"] = _readability(results)
    if (results["method"] == "ebm").any():
        sections["Against EBM"] = _against_ebm(results)
    if "agreement" in results:
        shares = results.dropna(subset="agreement").set_index("set")["agreement"]
        sections["Stability"] = pd.concat([shares, shares.agg(["mean"])]).to_frame()
    coverage = [f"covers {level}" for level in LEVELS]
    if coverage[0] in runs:
        means = runs.groupby(["method", "set"])[coverage].mean().groupby("method").mean()
        sections["Coverage of intervals"] = means.dropna().rename(index=NAMES)
    if "auroc" in results:
        labelled = results[results["auroc"].notna()].replace({"method": NAMES})
        means = labelled.groupby(["set", "method"])[["auroc", "error", "terms"]].mean()
        means["auroc"] = means["auroc"].map("{:.4f}".format)
        sections["Classification"] = means.rename(columns={"error": "log loss"}).reset_index(
            level=1
        )
    return sections


def plot(results: pd.DataFrame) -> Figure:
    """Each set's error for each method above, and the paper's Figure 3 below."""
    runs = _regressions(results)
    figure = Figure(figsize=(9, 6.6), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[1.1, 1])
    errors = _by_set(runs, "relative", geometric_mean, list(NAMES)[:6])
    axes = top.subplots()
    for row, name in enumerate(errors):
        colour = "#0072B2" if name in list(NAMES.values())[:3] else "#777777"
        mean = geometric_mean(errors[name])
        axes.scatter(
            errors[name], [row] * len(errors), s=22, color=colour, alpha=0.45, linewidths=0
        )
        axes.plot([mean, mean], [row - 0.25, row + 0.25], color=colour, linewidth=3)
        axes.annotate(f"{mean:.2f}", (mean, row - 0.3), ha="center", va="bottom", fontsize=9)
    axes.axvline(1, color="black", linewidth=0.7)
    axes.set(xscale="log", ylim=(len(errors.columns) - 0.5, -0.8))
    axes.set_xlabel("Test error over a tuned forest's (a dot per set, a bar at the geometric mean)")
    axes.set_xticks([0.25, 0.5, 1, 2, 4], ["0.25", "0.5", "1", "2", "4"])
    axes.set_xticks([], minor=True)
    axes.set_yticks(range(len(errors.columns)), errors.columns)

    unexplained = _by_set(runs, "unexplained", "mean", ["forest", *_PAPERS_METHODS])
    bottom.suptitle("The paper's Figure 3: unexplained variance on test rows", fontsize=11)
    for axes, name in zip(bottom.subplots(1, 3), unexplained.columns[1:], strict=False):
        axes.axline((0, 0), slope=1, color="black", linewidth=0.7)
        axes.scatter(unexplained["Forest"], unexplained[name], s=22, color="#0072B2")
        axes.set(xlabel="Forest", ylabel=name, xlim=(0, 1), ylim=(0, 1), aspect=1)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure
