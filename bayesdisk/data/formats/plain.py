"""Writing the plain table: time,band,wavelength,flux,flux_err."""

import csv
import io

from bayesdisk.data.event import Event


def plain_table(event: Event) -> str:
    """The event as CSV text, one row a point, with numbers that read back to the same bits."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("time", "band", "wavelength", "flux", "flux_err"))
    for curve in event.curves:
        wavelength = curve.passband.wavelength
        points = zip(curve.time.tolist(), curve.flux.tolist(), curve.flux_err.tolist(), strict=True)
        writer.writerows((time, curve.band, wavelength, flux, error) for time, flux, error in points)
    return text.getvalue()


def plain_table_losses(event: Event) -> list[str]:
    """What a fit needs to know about the event that its plain table cannot say."""
    losses = []
    if any(curve.kind == "ratio" for curve in event.curves):
        losses.append("the flux column holds ratios: read this table back with --kind ratio")
    if any(curve.kind == "magnitude" for curve in event.curves):
        losses.append("the fluxes come from magnitudes; read back, they count as calibrated fluxes")
    if len(event.curves) > len(event.bands):
        losses.append("the table does not tell apart data sets that share a band: fit the original files instead")
    return losses
