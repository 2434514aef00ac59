"""The printed summary of the paper's method."""

from bayesdisk.reference.findings import Findings

CAUTION = "The scatter leaves out the bias of the smoothing, which can be larger. For intervals, use `bayesdisk fit`."


def summary_text(found: Findings) -> str:
    """The estimate as a few lines of text."""
    lines = [
        f"{found.event.name}: {found.direction} the caustic",
        f"{'':8}{'value':>12}{'scatter':>10}",
    ]
    errors = found.errors
    for name, value in found.parameters.items():
        scatter = f"{errors[name]:.2g}" if errors else "-"
        shown = f"{value:.2f}" if name == "t0" else f"{value:.4g}"
        lines.append(
            f"{name:8}{shown:>12}{scatter:>10}{'  frozen at its bound' if name in found.frozen else ''}"
        )
    lines.append(
        f"lambda = {found.lam:.3g}, chi2 = {found.chi2:.1f} for {found.fitted_flux.size} points, "
        f"{found.negativity:.1%} of the light negative"
    )
    return "\n".join([*lines, CAUTION] if errors else lines)
