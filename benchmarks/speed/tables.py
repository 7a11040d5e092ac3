"""How the benchmark writes its figures. A section yields a header, and then its rows."""

from collections.abc import Iterable

Row = list[str]


def seconds(value: float) -> str:
    return f"{_rounded(value * 1000)} ms" if value < 0.9995 else f"{_rounded(value)} s"


def times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 1 else f"{ratio:.1f}" if ratio < 100 else f"{ratio:,.0f}"


def memory(size: float) -> str:
    return f"{size / 1e9:.2f} GB"


def print_table(rows: Iterable[Row]) -> None:
    for number, row in enumerate(rows):
        print("| " + " | ".join(row) + " |", flush=True)
        if number == 0:
            print("|" + "---|" * len(row), flush=True)


def _rounded(value: float) -> str:
    return f"{value:.3g}" if value < 999 else f"{value:,.0f}"
