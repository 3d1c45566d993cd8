"""A P-P plot of every parameter, like the paper's Figs. 7 and 8."""

from matplotlib.figure import Figure

from chirpmark.report import wording
from chirpmark.report.figures import style
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

CAPTION = (
    "P-P plot of bilby's one-dimensional posteriors, like the paper's Figs. 7 and 8, with "
    "pointwise 1, 2 and 3σ bands and KS p-values. The combined value is Fisher's, of the "
    "sampled parameters. A cut on optimal SNR selects on the true parameters, so it can bend "
    "these curves for any sampler."
)


def plot(tables: Tables, summary: Summary) -> Figure:
    levels, results = tables.levels(), summary["parameters"]["without_excluded"]
    figure, axes = style.panels(1, 1, height=max(5, 0.2 * len(results["ks"])))
    style.pp_frame(axes, len(levels))
    for index, (name, pvalue) in enumerate(results["ks"].items()):
        label = f"{name}: p = {wording.number(pvalue)}"
        if levels[name].count() != len(levels):
            label += f" (only {wording.events(levels[name].count())})"
        dashes = ("-", "--", ":")[index // 10 % 3]
        style.cumulative(axes, levels[name], color=f"C{index}", ls=dashes, lw=1, label=label)
    for name in results["ks"]:
        style.mark_doubtful(axes, levels[name], summary["not_converged"])
    combined = wording.number(results["combined"])
    axes.set_title(f"{wording.events(len(levels))}, combined p = {combined}")
    style.legend(axes, "No credible levels", loc="center left", bbox_to_anchor=(1.02, 0.5))
    return figure
