"""Another pipeline's trigger, whose spectra may lie in a file of their own."""

import io
import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path

import lal
import lal.series
import numpy as np

from chirpmark.detectors.noise import Psd
from chirpmark.errors import InputError
from chirpmark.formats.records import Trigger
from chirpmark.formats.textfiles import read_bytes
from chirpmark.localization import bayestar

log = logging.getLogger(__name__)

BESIDE = "psd.xml.gz"  # GraceDB's name.
STEP_HZ = 0.25
SPECTRUM, END = b"REAL8FrequencySeries", b"</LIGO_LW>"


def _as_xml(psds: Mapping[str, Psd]) -> bytes:
    series = {}
    for name, psd in psds.items():
        frequencies = np.arange(0, psd.frequencies[-1] + STEP_HZ / 2, STEP_HZ)
        series[name] = lal.CreateREAL8FrequencySeries(
            "psd", 0, 0, STEP_HZ, lal.SecondUnit, len(frequencies)
        )
        series[name].data.data = psd(frequencies)
    text = io.StringIO()
    lal.series.make_psd_xmldoc(series).childNodes[0].write(text)
    return text.getvalue().encode()


def read_upload(coinc: Path, psds: Mapping[str, Psd]) -> tuple[Trigger, bytes]:
    """The trigger, and a ``coinc.xml`` with spectra: its own, `psds`, or those beside it."""
    content, beside = read_bytes(coinc), coinc.with_name(BESIDE)
    if SPECTRUM in content or END not in content:
        return bayestar.trigger_of(bayestar.read_event(coinc)), content
    if psds:
        spectra, source = _as_xml(psds), "--psd"
    elif beside.exists():
        log.info("The spectra come from %s", beside)
        _, start, rest = read_bytes(beside).partition(b"<LIGO_LW")
        spectra, source = start + rest, str(beside)
    else:
        raise InputError(
            f"{coinc} holds no spectra. Put its {BESIDE} beside it, or give --psd DET=FILE for "
            "each detector."
        )
    body, _, after = content.rpartition(END)
    content = body + spectra + END + after
    with tempfile.TemporaryDirectory() as scratch:
        (joined := Path(scratch, coinc.name)).write_bytes(content)
        try:
            return bayestar.trigger_of(bayestar.read_event(joined)), content
        except InputError as error:
            raise InputError(str(error).replace(str(joined), f"{coinc} with {source}")) from None
