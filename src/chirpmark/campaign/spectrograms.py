"""The job that draws the data of badly missed events."""

import errno
import logging
import shutil
from dataclasses import replace
from pathlib import Path

from chirpmark.campaign.inject import Injector
from chirpmark.campaign.settings import InjectSettings
from chirpmark.campaign.workspace import Workspace
from chirpmark.errors import InputError
from chirpmark.report.spectrogram import plot_spectrograms
from chirpmark.runtime.files import atomic_folder
from chirpmark.statistics import misses
from chirpmark.statistics.tables import Tables
from chirpmark.strain.gating import whiten
from chirpmark.strain.spectra import estimate_psd

logger = logging.getLogger(__name__)


def _draw(injector: Injector, settings: InjectSettings, row: dict[str, float], path: Path) -> None:
    observations, f_low = injector.observations(int(row["id"])), settings.band[0]
    # The analysis's own PSD is raised where the noise is unsteady, and would hide just that.
    whitened = {
        name: whiten(replace(o, psd=estimate_psd(o.strain, settings.psd_segment_s, f_low)), f_low)
        for name, o in observations.items()
    }
    gates = {name: observation.gates for name, observation in observations.items()}
    plot_spectrograms(whitened, gates, row["geocent_time"], row["chirp_mass"], settings.band, path)


def draw_spectrograms(place: Workspace, settings: InjectSettings) -> None:
    tables, injector = Tables.read(place.folder), Injector(place, settings)
    chosen = list(misses.badly_missed(tables))[: misses.MOST_DRAWN]
    shutil.rmtree(place.folder / misses.FOLDER, ignore_errors=True)
    with atomic_folder(place.folder / misses.FOLDER) as scratch:
        for row in tables.injections[tables.injections["id"].isin(chosen)].to_dict("records"):
            name = misses.spectrogram_of(place.folder, row["id"]).name
            try:
                _draw(injector, settings, row, scratch / name)
            except (InputError, OSError) as error:
                if isinstance(error, OSError) and error.errno not in (errno.ENOENT, errno.ESTALE):
                    raise
                # The results are whole, so strain that has since gone must not cost the report.
                logger.warning("No spectrogram of injection %s: %s", row["id"], error)
