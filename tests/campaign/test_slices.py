import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.campaign import slices
from chirpmark.campaign.retire import spans
from chirpmark.errors import InputError
from chirpmark.runtime.files import read_json, write_json

WHOLE = ROOT / "results/reference/paper-laptop"
NAMES = ("injections", "localizations", "credible_levels")


def cut(folder, ids, change=lambda summary: None):
    (folder / "tables").mkdir(parents=True)
    for name in (*NAMES, "stages"):
        table = pd.read_csv(WHOLE / f"tables/{name}.tsv", sep="\t", dtype=str, na_filter=False)
        table = table[table["id"].astype(int).isin(ids)] if name in NAMES else table
        table.to_csv(folder / f"tables/{name}.tsv", sep="\t", index=False)
    summary = read_json(WHOLE / "summary.json") | {"population_size": 1047, "bootstrap_draws": 10}
    summary["config"] |= {"name": folder.name, "batch_size": len(ids)}
    summary["checksums"]["bank"] = "abc"
    change(summary)
    write_json(folder / "summary.json", summary)
    return folder


def test_slices_join_in_any_order_and_in_steps_to_the_whole(tmp_path):
    parts = [range(600, 1047), range(100), range(100, 600)]
    last, first, middle = (cut(tmp_path / str(n), ids) for n, ids in enumerate(parts))
    joined = tmp_path / "joined"
    (last / "spectrograms").mkdir()
    (last / "spectrograms/00700.png").write_bytes(b"picture")
    assert spans(slices.join([last, first], joined)) == "100 to 599"
    assert "547 of its 1047 injections" in read_json(joined / "summary.json")["labels"]
    assert slices.join([joined, middle], joined) == []
    for name in NAMES:
        assert len({(each / f"tables/{name}.tsv").read_text() for each in (joined, WHOLE)}) == 1
    assert (joined / "spectrograms/00700.png").read_bytes() == b"picture"
    ours, theirs = (read_json(each / "summary.json") for each in (joined, WHOLE))
    assert (ours["counts"]["status"], ours["labels"]) == (
        theirs["counts"]["status"],
        theirs["labels"],
    )
    assert ours["counts"]["found"].items() >= theirs["counts"]["found"].items()


@pytest.mark.parametrize(
    ("ids", "change", "fault"),
    [
        (range(5, 9), lambda s: s["config"]["search"].update(min_match=0.9), "search.min_match is"),
        (range(5, 9), lambda s: s["checksums"].update(bank="abd"), "checksums.bank is abc"),
        (
            range(5, 9),
            lambda s: s["config"]["noise"].pop("V1"),
            "noise.V1.model is None in .* and AdVO3LowT1800545",
        ),
        (range(5, 9), lambda s: s["checksums"].pop("noise.H1"), "checksums.noise.H1 is"),
        (
            range(5, 9),
            lambda s: s["method_versions"].update(chirpmark=99),
            "method_versions.chirpmark is",
        ),
        (range(3, 9), lambda s: None, "both hold ids 3 to 4"),
    ],
)
def test_slices_that_do_not_belong_together_are_refused(tmp_path, ids, change, fault):
    folders = [cut(tmp_path / "a", range(5)), cut(tmp_path / "b", ids, change)]
    with pytest.raises(InputError, match=fault):
        slices.join(folders, tmp_path / "joined")
    assert not (tmp_path / "joined").exists()


def test_a_duty_factor_is_compared_with_the_default_of_a_slice_that_states_none(tmp_path):
    def simulated(name, ids, **duty):
        segments = {"source": "simulated", "duty_factor": duty}
        return cut(tmp_path / name, ids, lambda s: s["config"].update(segments=segments))

    first = simulated("a", range(5))
    slices.join([first, simulated("b", range(5, 9), H1=0.71)], tmp_path / "alike")
    with pytest.raises(InputError, match=r"duty_factor\.H1 is 0\.71 in .* and 0\.3 in"):
        slices.join([first, simulated("c", range(5, 9), H1=0.3)], tmp_path / "unlike")


@given(st.sets(st.integers(0, 40), min_size=1))
def test_spans_name_exactly_the_ids(ids):
    ends = [list(map(int, part.split(" to "))) for part in spans(ids).split(", ")]
    assert [each for end in ends for each in range(end[0], end[-1] + 1)] == sorted(ids)
