"""Plots of the paper's ablations."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ftl_planner_ros.storage.atomic import atomic_write

Rows = Sequence[Mapping]


def plot_ablations(path: Path, library_size: Rows, cluster_size: Rows, symmetry: Rows) -> None:
    figure = Figure(figsize=(13, 7), layout="constrained")
    axes = figure.subplot_mosaic(
        [["size", "cluster", "symmetry"], ["size ms", "cluster ms", "symmetry"]]
    )
    for model, style in {"PCC": "o-", "PRB": "s--"}.items():
        for method, colour in {"linear": "C0", "clustered": "C1", "smooth": "C2"}.items():
            rows = [row for row in library_size if (row["model"], row["method"]) == (model, method)]
            for name, key in {"size": "shape", "size ms": "ms"}.items():
                sizes, values = [row["shapes"] for row in rows], [row[key] for row in rows]
                axes[name].semilogx(sizes, values, style, color=colour, label=f"{model} {method}")
    sizes = [row["cluster size"] for row in cluster_size]
    for name, key, colour, label in (
        ("cluster", "Chamfer", "C3", "clustered, Chamfer cost at the waypoints"),
        ("cluster", "shape", "C1", "clustered"),
        ("cluster", "smooth shape", "C2", "smooth"),
        ("cluster ms", "ms", "C1", "clustered"),
        ("cluster ms", "smooth ms", "C2", "smooth"),
    ):
        axes[name].semilogx(sizes, [row[key] for row in cluster_size], f"{colour}o-", label=label)
    labels = [row["planner"].removeprefix("clustered, ") for row in symmetry]
    for offset, name in enumerate(("C", "S", "robot")):
        places = [index + (offset - 1) / 4 for index in range(len(labels))]
        axes["symmetry"].bar(places, [row[name] for row in symmetry], 0.25, label=f"{name} curves")
    axes["symmetry"].set_xticks(range(len(labels)), labels, rotation=20)
    for name, title in {
        "size": "Library size",
        "cluster": "Cluster size",
        "symmetry": "Symmetry",
    }.items():
        axes[name].set(title=title, ylabel="shape deviation (% of length)", ylim=(0, None))
        axes[name].legend(fontsize="small", ncols=2 if name == "size" else 1)
    axes["size ms"].set(xlabel="shapes", ylabel="planning time (ms)", ylim=(0, None))
    axes["cluster ms"].set(xlabel="mean shapes in a cluster", ylim=(0, None))
    with atomic_write(path) as stream:
        figure.savefig(stream, format="png", dpi=90)
