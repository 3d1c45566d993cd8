"""The keys of a campaign, with their defaults and ranges. `config/README.md` explains each."""

import math
import os
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from chirpmark.aliases import Interval
from chirpmark.formats.textfiles import parse_gps
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.partitions import MEMORY_GB

MAX_DETECTORS = 16
MAX_INJECTIONS = 100_000
DEFAULT_CACHE = "${CHIRPMARK_CACHE:-results/cache}"


def expand(path: str) -> str:
    """Expand ``~`` and ``${VARIABLE:-fallback}``."""
    path = re.sub(r"\$\{(\w+):-([^}]*)\}", lambda m: os.environ.get(m[1]) or m[2], path)
    return os.path.expandvars(os.path.expanduser(path))  # noqa: PTH111 (globs stay as typed)


def _number(value: Any) -> Any:
    """YAML reads ``1e-4`` and ``0,97`` as text."""
    if isinstance(value, bool):
        raise ValueError("give a number")
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", value):
        raise ValueError("the comma could mark decimals or thousands; use a point or nothing")
    try:
        return float(value.replace(",", "."))
    except ValueError:
        raise ValueError("give a plain number, in the unit that the key names") from None


def _increasing(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("give [lowest, highest], with the lowest first and the two different")
    return pair


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("give two values, [lowest, highest], with points for decimals")
    return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _windows(value: Any) -> Any:
    single = isinstance(value, list) and value and not isinstance(value[0], list | tuple)
    return [value] if single else value


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _detector(value: Any) -> Any:
    if not (isinstance(value, str) and re.fullmatch(r"[A-Z][A-Z0-9]{0,7}", value.upper())):
        raise ValueError("a detector's name is a letter, and up to 7 more letters and digits")
    return value.upper()


def _argument(value: Any) -> Any:
    """A number, a file's name, or a list of modes."""
    if isinstance(value, list):
        return list(map(_argument, value))
    if isinstance(value, str) and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", value, re.I):
        return float(value)
    if not isinstance(value, int | float | str):
        raise ValueError("give a number, a file, or a list of modes such as [[2, 2], [3, 3]]")
    return value


def _family(value: Any) -> Any:
    if _lower(value) not in list(FAMILIES):
        raise ValueError(f"name one of {', '.join(FAMILIES)}")
    return value.lower()


def _upper(value: Any) -> Any:
    return value.upper() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
File = Annotated[str, Field(min_length=1), AfterValidator(expand)]
Files = Annotated[list[File], BeforeValidator(_listed)]
Detector = Annotated[str, BeforeValidator(_detector)]
FamilyName = Annotated[str, BeforeValidator(_family)]
Draws = Annotated[Whole, Field(ge=100, le=10_000_000)]
Id = Annotated[Whole, Field(ge=0, lt=MAX_INJECTIONS)]
Gps = Annotated[float, BeforeValidator(parse_gps), Field(gt=6e8, lt=2e9)]
Mass = Annotated[Number, Field(ge=0.5, le=1000)]
Spin = Annotated[Number, Field(gt=-1, lt=1)]
Distance = Annotated[Number, Field(ge=1, le=100_000)]
Flag = Annotated[
    Literal[
        "DATA",
        "CBC_CAT1",
        "CBC_CAT2",
        "CBC_CAT3",
        "BURST_CAT1",
        "BURST_CAT2",
        "BURST_CAT3",
        "NO_CBC_HW_INJ",
        "NO_BURST_HW_INJ",
        "NO_DETCHAR_HW_INJ",
        "NO_CW_HW_INJ",
        "NO_STOCH_HW_INJ",
    ],
    BeforeValidator(_upper),
]
PAIR, INCREASING, ANY_CASE = (
    BeforeValidator(_pair),
    AfterValidator(_increasing),
    BeforeValidator(_lower),
)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )


Masses = Annotated[tuple[Mass, Mass], PAIR, INCREASING]
Times = Annotated[list[Annotated[tuple[Gps, Gps], PAIR, INCREASING]], BeforeValidator(_windows)]
REAL_STRAIN = ("local", "gwosc", "slides")
SLIDES = ("slides", "slides-gaussian")
DEFAULT_FAMILY = "phenomd-lowspin"
DEFAULT_MASSES = (1.0, 3.0)


class Population(Section):
    count: Whole = Field(default=1047, ge=1, le=MAX_INJECTIONS)
    ids: Annotated[tuple[Id, Id], PAIR] | None = None
    file: File | None = None
    prior: File | None = None
    model: Annotated[Literal["gwtc3", "galactic-bns"] | None, ANY_CASE] = None
    rate_per_gpc3_yr: Number | None = Field(default=None, gt=0, le=1e6)
    rate_log_sigma: Number = Field(default=0.0, ge=0, le=3)
    max_redshift: Number = Field(default=12.0, ge=0.001, le=50)
    mass_msun: Masses | None = DEFAULT_MASSES
    chirp_mass_msun: Masses | None = None
    min_mass_ratio: Number | None = Field(default=None, gt=0, lt=1)
    spin: Annotated[tuple[Spin, Spin], PAIR, INCREASING] | None = (-0.05, 0.05)
    max_spin: Number | None = Field(default=None, gt=0, lt=1)
    spin_directions: Annotated[Literal["aligned", "isotropic"], ANY_CASE] = "aligned"
    max_lambda: Number | None = Field(default=None, gt=0)
    distance_mpc: Annotated[tuple[Distance, Distance], PAIR, INCREASING] = (30.0, 600.0)
    distance_law: Annotated[Literal["cubic", "comoving"], ANY_CASE] = "cubic"
    min_network_snr: Number = Field(default=8 * math.sqrt(2), ge=0, le=1000)
    window_gps: Times = Field(default=[(1244486778.0, 1249994718.0)], min_length=1)
    min_separation_s: Number = Field(default=100.0, ge=0)


class Waveform(Section):
    approximant: str = Field(default=FAMILIES[DEFAULT_FAMILY].approximant, min_length=1)
    arguments: dict[str, Annotated[Any, BeforeValidator(_argument)]] = {}


class Source(Section):
    """A local file, or else a download."""

    file: File | None = None
    url: str | None = Field(default=None, pattern="^https?://")
    sha256: str | None = Field(default=None, pattern="^[0-9a-f]{64}$")


class Calibration(Section):
    envelopes: dict[Detector, Source] = {}
    # A spline on 4 nodes is one on the 10 that bases are trained with. No number between is.
    nodes: Annotated[Literal[4, 10], BeforeValidator(_number)] = 10
    convention: Annotated[Literal["signal", "published"], ANY_CASE] = "published"
    label: str = Field(default="calibration errors", min_length=1, max_length=200)


class Curve(Source):
    model: str | None = None
    kind: Annotated[Literal["asd", "psd"] | None, ANY_CASE] = None
    range_mpc: Number | None = Field(default=None, ge=1, le=100_000)


class Segments(Section):
    source: Annotated[Literal["simulated", "always", "files", "gwosc"], ANY_CASE] = "simulated"
    duty_factor: dict[Detector, Annotated[Number, Field(gt=0, le=1)]] = {}
    files: dict[Detector, File] = {}
    min_detectors: Whole = Field(default=2, ge=1)


class Strain(Section):
    source: Annotated[
        Literal["gaussian", "zero", "local", "gwosc", "slides", "slides-gaussian"], ANY_CASE
    ] = "gaussian"
    files: Files = []
    channels: dict[Detector, Annotated[str, Field(min_length=1)]] = {}
    stretches_gps: dict[Detector, Times] = {}
    inpaint_gps: Times = []
    flags: list[Flag] = ["DATA", "CBC_CAT1", "CBC_CAT2", "NO_CBC_HW_INJ"]
    sample_rate_hz: Annotated[Literal[1024, 2048, 4096, 8192], BeforeValidator(_number)] = 2048
    duration_s: Whole | None = Field(default=None, ge=4, le=2048)
    psd: Annotated[Literal["estimate", "reference"], ANY_CASE] = "estimate"
    psd_duration_s: Whole = Field(default=512, ge=16, le=4096)
    psd_segment_s: Whole = Field(default=4, ge=1, le=32)
    gate_threshold: Number | None = Field(default=12.0, ge=6)
    keep_frames: bool = False


class Gwosc(Section):
    server: str = Field(default="https://gwosc.org", pattern="^https?://")
    disk_limit_gb: Number = Field(default=100.0, gt=0)


class Search(Section):
    enabled: bool = True
    simulated: bool = False
    window_s: Number = Field(default=0.5, ge=0.25, le=2)
    min_match: Number = Field(default=0.97, ge=0.8, le=0.99)
    max_spin: Number | None = Field(default=None, gt=0, lt=1)
    network_snr: Number = Field(default=12.0, ge=0)
    second_snr: Number = Field(default=5.5, ge=0)
    # BAYESTAR's areas move by up to 60% below 2048 Hz, which would make the comparison unfair.
    snr_series_rate_hz: Annotated[Literal[2048, 4096, 8192], BeforeValidator(_number)] = 2048


class Roq(Section):
    family: FamilyName = DEFAULT_FAMILY
    validation_draws: Draws | None = None
    memory_gb: Number = Field(default=MEMORY_GB, ge=0.25, le=4096)
    files: Files = []


class BasisRange(Section):
    family: FamilyName
    duration_s: Whole | None = Field(default=None, ge=4, le=2048)
    chirp_mass_msun: Annotated[tuple[Mass, Mass], PAIR, INCREASING] | None = None
    validation_draws: Draws | None = None


def _part(pair: tuple[int, int]) -> tuple[int, int]:
    if not 1 <= pair[0] <= pair[1]:
        raise ValueError("give [k, n] for the k-th of n slices, with k from 1 to n")
    return pair


class Bases(Section):
    build: list[BasisRange] = []
    error_draws: Whole = Field(default=1000, ge=1, le=100_000)
    timing_draws: Whole = Field(default=1000, ge=1, le=100_000)
    threads: Whole = Field(default=1, ge=1, le=256)
    slice: Annotated[tuple[Whole, Whole], AfterValidator(_part)] = (1, 1)
    add_to: File | None = None


class Bayestar(Section):
    enabled: bool = True


NearOrFar = Annotated[Number, Field(ge=0, le=1e6)]
Class = Annotated[Literal["bns", "nsbh", "bbh"], ANY_CASE]
Cutoffs = Annotated[
    list[Annotated[Number, Field(gt=0)]], BeforeValidator(_listed), Field(max_length=20)
]


class QuickMap(Section):
    enabled: bool = False
    distance_mpc: Annotated[tuple[NearOrFar, NearOrFar], PAIR, INCREASING] | None = None
    distance_power: Whole = Field(default=2, ge=-2, le=4)
    cosmology: bool = False
    snr_scale: Number = Field(default=0.83, ge=0.5, le=1)


class Forecast(Section):
    classes: Annotated[list[Class], BeforeValidator(_listed)] = Field(
        default=["bns", "nsbh", "bbh"], min_length=1
    )
    cutoffs_hz: Cutoffs = []
    cutoffs_s: Cutoffs = []
    keep_maps: bool = False


class Dynesty(Section):
    nlive: Whole = Field(default=500, ge=30, le=100_000)
    naccept: Whole = Field(default=10, ge=1, le=1000)
    dlogz: Number = Field(default=0.1, gt=0)
    runs: Whole = Field(default=2, ge=1, le=100)
    processes: Whole = Field(default=24, ge=1, le=1024)
    checkpoint_s: Whole = Field(default=600, ge=1)
    skymap_trials: Whole = Field(default=5, ge=1, le=100)


class Inference(Waveform):
    enabled: bool = True
    likelihood: Annotated[Literal["roq", "multiband", "full"], ANY_CASE] = "roq"
    sampler: Annotated[Literal["chirpmark", "dynesty"], ANY_CASE] = "chirpmark"
    dynesty_events: Whole = Field(default=0, ge=0)
    prior: Annotated[Literal["trigger", "population"], ANY_CASE] = "trigger"
    prior_file: File | None = None
    chirp_mass_fraction: Number = Field(default=0.005, gt=0, le=0.5)
    n_effective: Whole = Field(default=2000, ge=100, le=100_000)
    max_evaluations: Whole | None = Field(default=200_000, ge=1000)
    dynesty: Dynesty = Dynesty()


class Figures(Section):
    dpi: Whole = Field(default=150, ge=30, le=600)
    bootstrap_draws: Whole = Field(default=2000, ge=100, le=100_000)


class Config(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str = Field(pattern=r"^\w[\w.+-]{0,99}$")
    seed: Whole = Field(default=1, ge=0)
    detectors: Annotated[list[Detector], BeforeValidator(_listed)] = Field(
        default=["H1", "L1", "V1"], min_length=1, max_length=MAX_DETECTORS
    )
    sites: dict[Detector, File] = {}
    f_low_hz: Number = Field(default=20.0, ge=5, le=200)
    f_high_hz: Number = Field(default=1024.0, ge=256, le=4096)
    batch_size: Whole = Field(default=16, ge=1, le=MAX_INJECTIONS)
    cache: File = DEFAULT_CACHE
    population: Population = Population()
    injection: Waveform = Waveform()
    calibration: Calibration = Calibration()
    noise: dict[Detector, Curve] = {}
    segments: Segments = Segments()
    strain: Strain = Strain()
    gwosc: Gwosc = Gwosc()
    search: Search = Search()
    roq: Roq = Roq()
    bases: Bases = Bases()
    bayestar: Bayestar = Bayestar()
    quick_map: QuickMap = QuickMap()
    forecast: Forecast = Forecast()
    inference: Inference = Inference()
    figures: Figures = Figures()

    @property
    def band(self) -> Interval:
        return self.f_low_hz, self.f_high_hz
