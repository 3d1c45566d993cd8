"""Write a trigger as the LIGO-LW ``coinc.xml`` that low-latency pipelines upload."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import lal
import lal.series
import numpy as np
from igwn_ligolw import ligolw, lsctables, utils

from chirpmark import __version__
from chirpmark.detectors.noise import Psd
from chirpmark.formats.records import SnrSeries, Trigger
from chirpmark.runtime.files import atomic
from chirpmark.sources.chirp import isco_frequency

# BAYESTAR takes the sign of the phase from this name and refuses names it does not know.
PHASE_CONVENTION = "pycbc"
PSD_STEP_HZ = 0.25


def write_coinc(
    path: Path,
    trigger: Trigger,
    series: Mapping[str, SnrSeries],
    psds: Mapping[str, Psd],
    f_high: float,
) -> None:
    document = ligolw.Document()
    root = document.appendChild(ligolw.LIGO_LW())
    tables: dict[type, Any] = {}

    def add_row(kind: Any, **values: Any) -> None:
        if kind not in tables:
            tables[kind] = root.appendChild(kind.new())
        blank = dict.fromkeys(name.rpartition(":")[2] for name in kind.validcolumns)
        tables[kind].append(kind.RowType(**{**blank, **values}))

    ifos = ",".join(sorted(trigger.singles))
    total_mass = trigger.mass_1 + trigger.mass_2
    inspiral_only = trigger.approximant == "TaylorF2"
    add_row(
        lsctables.ProcessTable,
        process_id=0,
        program=PHASE_CONVENTION,
        ifos=ifos,
        comment=f"chirpmark {__version__}, in PyCBC's phase convention",
    )
    add_row(
        lsctables.CoincDefTable,
        coinc_def_id=0,
        search="inspiral",
        search_coinc_type=0,
        description="sngl_inspiral<-->sngl_inspiral coincidences",
    )
    add_row(
        lsctables.CoincTable,
        process_id=0,
        coinc_def_id=0,
        coinc_event_id=0,
        time_slide_id=0,
        instruments=ifos,
        nevents=len(trigger.singles),
    )
    add_row(
        lsctables.CoincInspiralTable,
        coinc_event_id=0,
        ifos=ifos,
        end=lal.LIGOTimeGPS(trigger.time),
        mass=total_mass,
        mchirp=trigger.chirp_mass,
        snr=trigger.network_snr,
    )
    for event_id, (name, single) in enumerate(trigger.singles.items()):
        add_row(lsctables.TimeSlideTable, process_id=0, time_slide_id=0, instrument=name, offset=0)
        add_row(
            lsctables.CoincMapTable, coinc_event_id=0, table_name="sngl_inspiral", event_id=event_id
        )
        add_row(
            lsctables.SnglInspiralTable,
            process_id=0,
            event_id=event_id,
            ifo=name,
            end=lal.LIGOTimeGPS(single.time),
            snr=single.snr,
            coa_phase=single.phase,
            chisq=single.reduced_chisq,
            chisq_dof=1,  # As PyCBC Live writes a reduced χ².
            mass1=trigger.mass_1,
            mass2=trigger.mass_2,
            mtotal=total_mass,
            mchirp=trigger.chirp_mass,
            eta=trigger.mass_1 * trigger.mass_2 / total_mass**2,
            **{f"spin{body}{axis}": 0.0 for body in "12" for axis in "xy"},
            spin1z=trigger.chi_1,
            spin2z=trigger.chi_2,
            f_final=min(f_high, isco_frequency(total_mass)) if inspiral_only else f_high,
        )
        element = lal.series.build_COMPLEX8TimeSeries(_snr_series(single.time, series[name]))
        element.appendChild(ligolw.Param.from_pyvalue("event_id", event_id))
        root.appendChild(element)
    lal.series.make_psd_xmldoc({name: _psd_series(psds[name], f_high) for name in psds}, root)
    with atomic(path) as scratch, scratch.open("wb") as stream:
        utils.write_fileobj(document, stream)


def _snr_series(centre: float, series: SnrSeries) -> Any:
    step, count = 1 / series.sample_rate, len(series.values)
    start = lal.LIGOTimeGPS(centre) - step * (count // 2)
    result = lal.CreateCOMPLEX8TimeSeries("snr", start, 0, step, lal.DimensionlessUnit, count)
    result.data.data = series.values
    return result


def _psd_series(psd: Psd, f_high: float) -> Any:
    count = int(f_high / PSD_STEP_HZ) + 1
    result = lal.CreateREAL8FrequencySeries("psd", 0, 0, PSD_STEP_HZ, lal.SecondUnit, count)
    result.data.data = psd(np.arange(count) * PSD_STEP_HZ)
    return result
