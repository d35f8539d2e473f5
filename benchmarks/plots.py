"""Small line charts in a row, with one legend."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000")


def draw(path, panels, x_label, y_label, *, log_x=False):
    """Writes a PNG of `panels`, {title: {line's name: (x, y)}}, and gives its Markdown."""
    figure = Figure(figsize=(9, 2.9), dpi=100, layout="constrained")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, lines) in zip(row, panels.items(), strict=True):
        for (name, (x, y)), colour in zip(lines.items(), _COLOURS, strict=False):
            axes.plot(x, y, color=colour, label=name, linewidth=1.4)
        axes.set(xscale="log" if log_x else "linear", yscale="log")
        axes.set_title(title, fontsize=10)
        for axis in (axes.xaxis, axes.yaxis) if log_x else (axes.yaxis,):
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
        axes.tick_params(labelsize=8)
        axes.grid(color="#E4E4E4")
        axes.spines[["top", "right"]].set_visible(False)
    row[0].set_ylabel(y_label, fontsize=9)
    figure.supxlabel(x_label, fontsize=9)
    handles, names = row[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside upper center", ncols=6, fontsize=9, frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, metadata={"Software": None}, pil_kwargs={"optimize": True})
    return f"![{y_label} against {x_label[0].lower()}{x_label[1:]}]({path.parent.name}/{path.name})"
