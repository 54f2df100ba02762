"""The paper's figures. Each function draws one on an empty matplotlib `Figure`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.transform import Rotation

from ...maths import so3
from ...maths.matrix_fisher import MatrixFisher
from ...maths.single_axis import Angle, fuse_fisher, fuse_gaussian, restrict
from ...maths.vectors import Array, as_mat3, as_vec3
from . import worked_example
from .cases import FILTERS, STEP_S, STEPS
from .experiments import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AXIS_COLOURS = np.array([[0.85, 0.1, 0.1], [0.1, 0.6, 0.15], [0.1, 0.25, 0.9]])
_COLOURS = dict(zip(FILTERS, ("C0", "C9", "C7", "C2", "C8", "C3"), strict=True))
_DASHED = ("FNF-L", "BF-AMFD")  # they lie on their twins
_FUSIONS = (("matrix Fisher", fuse_fisher, "C0"), ("Gaussian", fuse_gaussian, "C3"))
_PIXELS = 251
# The camera's right, up and towards, as rows: it looks down the diagonal.
_VIEW = np.array([[-1.0, 1.0, 0.0], [-1.0, -1.0, 2.0], [1.0, 1.0, 1.0]]) / np.sqrt([[2], [6], [3]])


def _sphere(axes: Axes, distribution: MatrixFisher, turn_axis: Array, title: str) -> None:
    """Where the body's three axes may point, each shaded up to its own peak, and the turn axis."""
    x, y = np.meshgrid(*[np.linspace(-1.0, 1.0, _PIXELS)] * 2)
    inside = x * x + y * y < 1.0
    depth = np.sqrt(1.0 - x[inside] ** 2 - y[inside] ** 2)
    points = np.column_stack([x[inside], y[inside], depth]) @ _VIEW
    paint = np.outer(0.78 + 0.2 * depth, np.ones(3))
    mode = distribution.mode().as_matrix()
    for axis, tip, colour in zip(np.eye(3), mode.T, _AXIS_COLOURS, strict=True):
        density = distribution.marginal_pdf(axis, points)
        paint += np.sqrt(density / density.max())[:, None] * (colour - paint)
        axes.plot(*np.outer(_VIEW[:2] @ tip, [0.0, 1.3]), color=colour, linewidth=1.2)
    axes.plot(*np.outer(_VIEW[:2] @ turn_axis, [0.0, 1.5]), "k-o", markevery=[1], markersize=4)
    image = np.ones((_PIXELS, _PIXELS, 3))
    image[inside] = paint
    axes.imshow(image, origin="lower", extent=(-1.0, 1.0, -1.0, 1.0))
    known = restrict(as_mat3(distribution.parameter), so3.IDENTITY, as_vec3(turn_axis))
    mean_deg = round(math.degrees(known.mean_rad), 1) + 0.0  # without a minus before zero
    title += rf": $\kappa$ = {known.concentration:.1f}, $\bar\theta$ = {mean_deg:.1f}°"
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
    axes.set_title(title, fontsize=10)
    axes.set_axis_off()


def _marginals(figure: Figure, _: Sequence[Result]) -> None:
    axis = np.array([0.0, 1.0, 1.0]) / math.sqrt(2.0)
    parameters = (
        50.0 * np.eye(3),
        np.array([[2.0, 0.0, 0.0], [0.0, 74.0, 72.0], [0.0, 72.0, 74.0]]),
        50.0 * Rotation.from_rotvec(math.pi / 4 * axis).as_matrix(),
    )
    figure.set_size_inches(9.0, 3.5)
    figure.suptitle("Where the body's axes may point, and the turn about the black axis")
    for i, (axes, f) in enumerate(zip(figure.subplots(1, 3), parameters, strict=True)):
        _sphere(axes, MatrixFisher(f), axis, f"$F_{i + 1}$")


def _worked_example(figure: Figure, _: Sequence[Result]) -> None:
    rows = {
        "Fisher": worked_example.fisher_posteriors(),
        "Gaussian": worked_example.gaussian_posteriors(),
    }
    figure.set_size_inches(10.0, 6.5)
    figure.suptitle("A prior 175° off about the black axis, fused twice with the truth (0°)")
    for panels, (name, posteriors) in zip(figure.subplots(2, 3), rows.items(), strict=True):
        for t, (axes, posterior) in enumerate(zip(panels, posteriors, strict=True)):
            _sphere(axes, posterior, worked_example.AXIS, f"{name}, t = {t}")


def _posterior_concentration(figure: Figure, _: Sequence[Result]) -> None:
    axes, gaps = figure.subplots(), np.linspace(-180.0, 180.0, 361)
    for name, fuse, colour in _FUSIONS:
        for ratio, style in ((1.0, "-"), (0.5, "--")):
            fused = [fuse(Angle(0.0, 1.0), Angle(math.radians(gap), ratio)) for gap in gaps]
            label = rf"{name}, $\kappa^m / \kappa^-$ = {ratio:g}"
            axes.plot(gaps, [each.concentration for each in fused], style, c=colour, label=label)
    axes.set(
        title="Disagreement costs a matrix Fisher filter its confidence",
        xlabel=r"measurement minus prior, $\Delta\bar\theta$ (deg)",
        ylabel=r"posterior concentration, $\kappa^+ / \kappa^-$",
        xticks=range(-180, 181, 60),
    )
    axes.legend()


def _posterior_mean_angle(figure: Figure, _: Sequence[Result]) -> None:
    ratios, gaps = np.geomspace(0.03, 30.0, 300), (60.0, 120.0, 170.0)
    figure.set_size_inches(10.0, 3.8)
    figure.suptitle("A matrix Fisher filter sides with the more confident of prior and measurement")
    panels = figure.subplots(1, len(gaps))
    for axes, gap in zip(panels, gaps, strict=True):
        axes.plot(ratios, np.where(ratios > 1.0, gap, 0.0), "C2:", label="the more confident")
        for name, fuse, colour in _FUSIONS:
            fused = [fuse(Angle(0.0, 1.0), Angle(math.radians(gap), ratio)) for ratio in ratios]
            axes.plot(ratios, np.degrees([each.mean_rad for each in fused]), colour, label=name)
        axes.set(
            title=rf"$\Delta\bar\theta$ = {gap:g}°", xscale="log", xlabel=r"$\kappa^m / \kappa^-$"
        )
    panels[0].set_ylabel(r"posterior mean angle, $\bar\theta^+$ (deg)")
    panels[0].legend(fontsize=8)


def _of_case(results: Sequence[Result], name: str) -> list[Result]:
    return [result for result in results if result.case.name == name]


def _over_time(figure: Figure, results: Sequence[Result]) -> None:
    t = STEP_S * np.arange(1, STEPS + 1)
    figure.set_size_inches(9.0, 6.0)
    figure.suptitle(f"{results[0].case.name}: {results[0].case.setting}")
    errors, uncertainties = figure.subplots(2, sharex=True)
    for r in results:
        colour, dashes = _COLOURS[r.filter], ":" if r.filter in _DASHED else "-"
        errors.plot(t, r.error_deg, dashes, color=colour, linewidth=0.9, label=r.filter)
        low, high = r.error_deg - r.error_margin_deg, r.error_deg + r.error_margin_deg
        errors.fill_between(t, low, high, color=colour, alpha=0.2, linewidth=0)
        if r.filter != "FNF-A":  # which has none
            uncertainties.plot(t, r.uncertainty_deg, dashes, color=colour, linewidth=0.9)
    errors.set(yscale="log", ylim=(1.0, 200.0), ylabel="mean error (deg), 95% envelope")
    uncertainties.set(yscale="log", xlabel="time (s)", ylabel="own SD about world x (deg)")
    uncertainties.legend(*errors.get_legend_handles_labels(), ncol=3)
    for axes in (errors, uncertainties):
        axes.grid(alpha=0.3)
        limits, ticks = axes.get_ylim(), [1, 2, 5, 10, 20, 50, 100, 180]
        axes.set(yticks=ticks, yticklabels=ticks, ylim=limits)
        axes.set_xscale("symlog", linthresh=1.0, linscale=0.5)
        axes.set_xticks([0, 1, 2, 5, 10, 20, 60], ["0", "1", "2", "5", "10", "20", "60"])
        axes.set_xlim(0.0, t[-1])
        axes.minorticks_off()


def _time_bars(figure: Figure, results: Sequence[Result]) -> None:
    axes, chosen = figure.subplots(), _of_case(results, "large-iii")
    names = [r.filter for r in chosen]
    gyro = 1e3 * np.array([r.propagation_seconds for r in chosen])
    total = 1e3 * np.array([r.seconds for r in chosen])
    axes.bar(names, total - gyro, color="#9ecae1", label="measurement updates")
    tops = axes.bar(names, gyro, bottom=total - gyro, color="#08519c", label="propagation")
    axes.bar_label(tops, [f"{each:.2f}" for each in total])
    axes.set(title="Time in case large-iii, compiled", ylabel="CPU time for a 60 s run (ms)")
    axes.legend()


FIGURES: dict[str, Callable[[Figure, Sequence[Result]], None]] = {
    "sphere_marginals": _marginals,
    "posterior_concentration": _posterior_concentration,
    "posterior_mean_angle": _posterior_mean_angle,
    "worked_example": _worked_example,
    "large_initial_error": lambda figure, results: _over_time(
        figure, _of_case(results, "large-iii")
    ),
    "direct_attitude": lambda figure, results: _over_time(figure, _of_case(results, "direct-i")),
    "time_bars": _time_bars,
}
