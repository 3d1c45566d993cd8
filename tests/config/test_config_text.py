"""Values keep their spelling, in a file and on the command line, and a small text stays small."""

import json
import re
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from snakemake import cli

from chirpmark.config import read_config_file
from chirpmark.config.load import load_config, undotted
from chirpmark.config.yamltext import parse_yaml
from chirpmark.errors import InputError


def load(folder, text, *overrides):
    (path := folder / "mine.yaml").write_text(text)
    return load_config([path], overrides)


@pytest.mark.parametrize(
    "name", ["1.10", "2024_01", "007", "0x1F", "1e3", "no", "2024-01-02", "12"]
)
def test_a_name_stays_as_it_was_typed(tmp_path, name):
    assert load(tmp_path, f"name: {name}").name == name
    (copy := tmp_path / "copy.json").write_text(
        json.dumps(read_config_file(tmp_path / "mine.yaml"))
    )
    assert load_config([copy]).name == name
    assert load(tmp_path, "name: other", f"name={name}").name == name


def test_numbers_and_truth_values_are_still_read(tmp_path):
    config = load(tmp_path, "seed: 010\nf_low_hz: 20.50\nbatch_size: 1_00\nbayestar: {enabled: No}")
    assert (config.seed, config.f_low_hz, config.batch_size) == (10, 20.5, 100)
    assert config.bayestar.enabled is False


@given(st.text('a1.:# "\\\né\U0001f30c'))
def test_any_text_survives_a_copy_as_json(text):
    assert parse_yaml(json.dumps({"label": text}), "copy") == {"label": text}


@pytest.mark.parametrize(
    "words",
    [
        ["--config", "strain={gate_threshold: null}", "population={count: 2}"],
        ["--config", "strain.gate_threshold=null", "Population.Count=2", "-n", "a.b=c"],
        ["-C", "strain.gate_threshold=", "population.count=2"],
    ],
)
def test_overrides_take_null_and_dotted_keys(tmp_path, words):
    arguments = cli.get_argument_parser().parse_args(undotted(words))
    assert set(cli.parse_config(arguments.config)) == {"strain", "population"}
    assert set(arguments.targets) == {"a.b=c"} & set(words)
    config = load(tmp_path, "population: {count: 1, min_separation_s: 7}", *arguments.config)
    assert (config.strain.gate_threshold, config.population.count) == (None, 2)
    assert config.population.min_separation_s == 7


def test_dotted_keys_reach_a_detector_and_work_in_a_file(tmp_path):
    [entry] = undotted(["--config=noise.H1.range_mpc=90,5"])
    text = "noise.H1.model: aLIGOZeroDetHighPower"
    curve = load(tmp_path, text, entry.removeprefix("--config=")).noise["H1"]
    assert (curve.model, curve.range_mpc) == ("aLIGOZeroDetHighPower", 90.5)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("count", "write KEY=VALUE"),
        ("population..count=2", "write KEY=VALUE"),
        ("population={count: 2", "--config population, line 1"),
        ("population.cuont=2", "Did you mean population.count?"),
    ],
)
def test_a_bad_override_is_named(tmp_path, entry, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, "seed: 1", *undotted(["--config", entry])[1:])


def test_a_name_in_any_file_wins_over_the_last_files_own(tmp_path):
    (first := tmp_path / "first.yaml").write_text("name: chosen\nseed: 2")
    (second := tmp_path / "second.yaml").write_text("seed: 3")
    config = load_config([first, second])
    assert (config.name, config.seed, load_config([second]).name) == ("chosen", 3, "second")


def test_aliases_within_the_limits_work(tmp_path):
    text = "noise:\n  H1: &ligo {model: aLIGOZeroDetHighPower}\n  L1: {<<: *ligo, range_mpc: 90}"
    curve = load(tmp_path, text).noise["L1"]
    assert (curve.model, curve.range_mpc) == ("aLIGOZeroDetHighPower", 90)


def nest(form, levels=9, width=9):
    rows = (f"k{n + 1}: &k{n + 1} {form % ','.join([f'*k{n}'] * width)}" for n in range(levels))
    return "k0: &k0 {a: 1}\n" + "\n".join(rows)


TOO_LARGE = {
    "aliases": (nest("[%s]"), "30,000 keys and values"),
    "merges": (nest("{<<: [%s]}", 8), "30,000 keys and values"),
    "a chain of aliases": (nest("[%s]", 500, 1), "20 levels"),
    "an alias of itself": ("a: &a [*a]", "20 levels"),
    "a long alias": (f"a: &a {'x' * 20_000}\nb: [{'*a,' * 60}]", "1,000,000 characters"),
    "brackets": ("a: " + "[" * 5000, "20 levels"),
    "a long list": (f"a: [{'1,' * 400_000}]", "30,000 keys and values"),
}


@pytest.mark.parametrize("kind", TOO_LARGE)
def test_what_passes_a_limit_is_refused_quickly(tmp_path, kind):
    (text, limit), began = TOO_LARGE[kind], time.process_time()
    with pytest.raises(InputError, match=f"mine.yaml is over the limit of {limit}"):
        load(tmp_path, text)
    assert time.process_time() - began < 5
