"""The paper's two tables with our figures, and our ratios beside the ones that it reports."""

from typing import Any, NamedTuple

from benchmarks.report.text import duration, table, times

MODELS = ("realistic", "reduced", "dyntm")


class Ratios(NamedTuple):
    """The reduced model's figure divided by dynTM's."""

    query: float
    update: float
    touched: float


REPORTED = {  # from Table 2 of Cionini et al., eCOMPASS report TR-049, 2014
    "i0i": Ratios(0.004 / 0.008, 0.8 / 0.6, 3.9 / 1.5),
    "a0i": Ratios(0.013 / 0.015, 1.7 / 0.7, 4.7 / 1.6),
    "f0i": Ratios(0.015 / 0.022, 2.1 / 1.0, 5.3 / 1.7),
    "b0i": Ratios(0.026 / 0.036, 4.8 / 1.6, 9.0 / 2.2),
    "efz": Ratios(1.886 / 1.231, 7.4 / 1.9, 26.9 / 7.6),
    "d0i": Ratios(10.414 / 8.009, 19.4 / 5.7, 32.9 / 8.8),
    "wez": Ratios(0.029 / 0.031, 2.3 / 0.8, 26.5 / 6.2),
    "meg": Ratios(0.121 / 0.102, 3.4 / 1.5, 29.7 / 6.5),
    "vib": Ratios(0.078 / 0.092, 6.4 / 1.3, 37.9 / 7.6),
    "bts": Ratios(0.446 / 0.382, 6.9 / 2.0, 40.0 / 8.9),
    "ks": Ratios(2.178 / 1.241, 12.6 / 2.3, 53.7 / 11.5),
    "bvb": Ratios(4.224 / 3.276, 50.1 / 11.1, 69.4 / 14.2),
}
_FAR = 1.5  # a factor between our ratio and the paper's that is worth pointing out


def ratios(row: dict[str, Any]) -> Ratios:
    return Ratios(*(row[key]["reduced"] / row[key]["dyntm"] for key in Ratios._fields))


def _rows(data: Any) -> list[tuple[str, Any]]:
    return [*data["networks"].items(), *data["feeds"].items()]


def sizes(data: Any) -> str:
    head = [f"{model} {what}" for model in MODELS for what in ("nodes", "arcs")]
    rows = [
        (name, row["stops"], row["connections"], *(n for m in MODELS for n in row["sizes"][m]))
        for name, row in _rows(data)
    ]
    return table(("timetable", "stops", "connections", *head), rows)


def queries(data: Any) -> str:
    rows = [
        (
            name,
            *(duration(row["query"][model]) for model in MODELS),
            times(ratios(row).query),
            row["differing"],
        )
        for name, row in _rows(data)
    ]
    return table(("timetable", *MODELS, "reduced ÷ dyntm", "answers that differ"), rows)


def updates(data: Any) -> str:
    rows = [
        (
            name,
            *(duration(row["update"][model]) for model in MODELS),
            times(ratios(row).update),
            *(float(row["touched"][model]) for model in MODELS),
            duration(row["delay_call"]),
            duration(row["rebuild"]),
        )
        for name, row in _rows(data)
    ]
    arcs = (f"arcs, {model}" for model in MODELS)
    return table(("timetable", *MODELS, "reduced ÷ dyntm", *arcs, "whole `delay`", "rebuild"), rows)


def comparison(data: Any) -> str:
    ours = {name: ratios(row) for name, row in data["networks"].items()}
    rows = [
        (name, *(times(x) for pair in zip(REPORTED[name], here, strict=True) for x in pair))
        for name, here in ours.items()
    ]
    subjects = ("query time", "update time", "arcs touched")
    head = (f"{subject}, {whose}" for subject in subjects for whose in ("paper", "here"))
    findings = []
    for nth, subject in enumerate(subjects):
        pairs = {name: (REPORTED[name][nth], here[nth]) for name, here in ours.items()}
        wins = [sum(pair[side] > 1 for pair in pairs.values()) for side in (0, 1)]
        better = [name for name, (paper, here) in pairs.items() if here > _FAR * paper]
        worse = [name for name, (paper, here) in pairs.items() if paper > _FAR * here]
        findings.append(
            f"- **{subject.capitalize()}:** dynTM is ahead on {wins[1]} of {len(pairs)} networks "
            f"here, and on {wins[0]} in the paper. Our ratio is over {_FAR} times the paper's on "
            f"{', '.join(better) or 'none'}, and as far below it on {', '.join(worse) or 'none'}."
        )
    return "\n".join([table(("network", *head), rows), "", *findings])
