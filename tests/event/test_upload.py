import gzip
import re

import numpy as np
import pytest
import simulation

from chirpmark.errors import InputError
from chirpmark.event.upload import read_upload
from chirpmark.localization import bayestar
from chirpmark.search.coinc import write_coinc

SPECTRA = re.compile(rb'<LIGO_LW Name="psd">.*</LIGO_LW>(?=\s*</LIGO_LW>)', re.S)


def test_spectra_come_from_the_file_beside_a_trigger_or_from_those_given(tmp_path):
    observations = simulation.observe(simulation.noise(1, seconds=(-11, 5)))
    trigger, series = simulation.find(observations, np.array([[10.0, 9.0, 0, 0]]))
    psds, coinc = dict.fromkeys(observations, simulation.PSD), tmp_path / "coinc.xml"
    write_coinc(coinc, trigger, series, psds, 512)
    whole, expected = coinc.read_bytes(), bayestar.read_event(coinc).singles[0].psd.data.data

    def spectrum_with(given):
        found, content = read_upload(coinc, given)
        assert found.network_snr == pytest.approx(trigger.network_snr)
        (joined := tmp_path / "joined.xml").write_bytes(content)
        return bayestar.read_event(joined).singles[0].psd.data.data[: len(expected)] / expected

    coinc.write_bytes(SPECTRA.sub(b"", whole))
    with pytest.raises(InputError, match=r"holds no spectra\. Put its psd\.xml\.gz beside it"):
        read_upload(coinc, {})
    with pytest.raises(InputError, match=r"coinc\.xml with --psd.*one PSD per detector"):
        read_upload(coinc, {"H1": simulation.PSD})
    assert spectrum_with(psds) == pytest.approx(1)
    head = whole.partition(b"<LIGO_LW")[0]
    (tmp_path / "psd.xml.gz").write_bytes(gzip.compress(head + SPECTRA.search(whole)[0]))
    assert spectrum_with({}) == pytest.approx(1)
