"""The fast sampler and dynesty on the same events."""

import pandas as pd
from sources import REFERENCE, Rows

from chirpmark.report.wording import number

PRECISE = 0.1  # The plain sum's error.


def _read() -> pd.DataFrame:
    tables = (REFERENCE / f"paired-samplers/{name}.tsv" for name in ("events", "evidences"))
    return pd.concat([pd.read_csv(table, sep="\t", index_col="id") for table in tables], axis=1)


def _both(event: pd.Series, column: str) -> str:
    return f"{number(event[f'fast_{column}'])}, {number(event[f'dynesty_{column}'])}"


def _excess(events: pd.DataFrame | pd.Series, side: str) -> pd.Series:
    return events[f"{side}_log_bayes_factor"] - events["summed_log_bayes_factor"]


def events() -> Rows:
    for each, event in _read().iterrows():
        yield (
            each,
            event["n_detectors"],
            f"{event['dynesty_unmapped_cpu_s']:.0f}",
            f"{event['fast_cpu_s']:.1f}",
            f"{event['largest_divergence']:.4f}, `{event['its_parameter']}`",
            f"{_excess(event, 'fast'):+.2f}, {_excess(event, 'dynesty'):+.2f}".replace("-", "−"),
            _both(event, "area90_deg2"),
            _both(event, "searched_area_deg2"),
            f"{event['inside_fast_90']:.1%}",
        )


def excess() -> str:
    found = _excess(_read().query(f"summed_error < {PRECISE}"), "fast")
    worst = found[found.abs().idxmax()]
    return f"{found.mean():+.3f} ± {found.sem():.3f} on average, and {worst:+.3f} at worst"


WRITERS = (events, excess)
