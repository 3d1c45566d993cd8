"""Of `chirpmark localize`."""

from pathlib import Path

from chirpmark.cli.flags.kinds import RANGE, Command, positive
from chirpmark.sources.families import FAMILIES


def declare(command: Command) -> None:
    add = command("localize", "localize:main", "Map one real event, and say what it may be.")
    add("event", nargs="?", metavar="EVENT", help="a name in GWOSC's catalogues, in place of --gps")
    add("--gps", metavar="T", help="the merger, to within 0.25 s: GPS seconds or a UTC date")
    add("--coinc", type=Path, metavar="FILE", help="start from this coinc.xml, and do not search")
    add(
        "--strain",
        nargs="+",
        default=[],
        metavar="[DET=]FILE[:CHANNEL]",
        help="files, folders, globs, lists of frames, or a campaign's kept frames",
    )
    add(
        "--gwosc",
        nargs="?",
        const="https://gwosc.org",
        metavar="SERVER",
        help="download the strain (the default with --gps and no --strain)",
    )
    add("--psd", nargs="+", default=[], metavar="DET=FILE", help="an ASD or PSD, else estimated")
    add("--chirp-mass", help="in M☉ (default: all that the strain is long enough for)", **RANGE)
    add("--distance", help="in Mpc (default: out to where the SNR is at most 4)", **RANGE)
    add("--f-low", type=positive, metavar="HZ", help="(default: 20, or above scattered light)")
    add(
        "--f-high",
        type=positive,
        metavar="HZ",
        help="(default: 1024, or 480 for strain at 1024 Hz)",
    )
    add(
        "--family",
        choices=list(FAMILIES),
        help="(default: phenomd-lowspin for neutron stars, and else phenomxphm)",
    )
    add("--calibration", nargs="+", default=[], metavar="DET=FILE", help="envelopes of its errors")
    add("--prior", type=Path, metavar="FILE", help="entries in bilby's format, in place of ours")
    add("--galaxies", type=Path, metavar="FILE", help="a table or FITS catalogue of possible hosts")
    add("--flags", nargs="+", metavar="FLAG", help="data-quality flags that must pass")
    add("--min-snr", type=positive, default=8.0, help="stop below this network SNR (default: 8)")
    add("--seed", type=int, default=1, help="of the sampler (default: 1)")
    add("--output", type=Path, required=True, metavar="DIR")
