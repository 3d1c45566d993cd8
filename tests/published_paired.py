"""The table that docs/comparison.md quotes from results/reference/paired-samplers/.

After adding events to it, run this file and paste its output there.
"""

import pandas as pd
from published import FOLDER, row

from chirpmark.report.wording import number

TABLES = [FOLDER.parent / f"paired-samplers/{name}.tsv" for name in ("events", "evidences")]


def _both(event, column):
    return f"{number(event[f'fast_{column}'])}, {number(event[f'dynesty_{column}'])}"


def excess(events, side):
    return events[f"{side}_log_bayes_factor"] - events["summed_log_bayes_factor"]


def quoted(events):
    return "\n".join(
        row(
            each,
            event["n_detectors"],
            f"{event['dynesty_unmapped_cpu_s']:.0f}",
            f"{event['fast_cpu_s']:.1f}",
            f"{event['largest_divergence']:.4f}, `{event['its_parameter']}`",
            f"{excess(event, 'fast'):+.2f}, {excess(event, 'dynesty'):+.2f}".replace("-", "−"),
            _both(event, "area90_deg2"),
            _both(event, "searched_area_deg2"),
            f"{event['inside_fast_90']:.1%}",
        )
        for each, event in events.iterrows()
    )


def read():
    return pd.concat([pd.read_csv(table, sep="\t", index_col="id") for table in TABLES], axis=1)


if __name__ == "__main__":
    print(quoted(read()))
