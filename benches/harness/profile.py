"""Dolan and Moré's performance profile, as SVG."""

from collections.abc import Iterator, Sequence
from math import log2

from harness.report import Results

WIDTH, HEIGHT = 640, 400
LEFT, RIGHT, TOP, BOTTOM = 60, 620, 20, 350
#: The ratios run from 1 to 2 to this power.
DOUBLINGS = 8
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")


def across(doublings: float) -> float:
    return LEFT + (RIGHT - LEFT) * doublings / DOUBLINGS


def up(share: float) -> float:
    return BOTTOM - (BOTTOM - TOP) * share


def text(x: float, y: float, attributes: str, words: object) -> str:
    return f"<text x='{x:.0f}' y='{y:.0f}' {attributes}>{words}</text>"


def grid() -> Iterator[str]:
    for doublings in range(DOUBLINGS + 1):
        yield f"<path d='M{across(doublings):.0f} {BOTTOM}V{TOP}' stroke='#ddd'/>"
        yield text(across(doublings), BOTTOM + 18, "text-anchor='middle'", 2**doublings)
    for percent in range(0, 101, 20):
        yield f"<path d='M{LEFT} {up(percent / 100):.0f}H{RIGHT}' stroke='#ddd'/>"
        yield text(LEFT - 6, up(percent / 100) + 4, "text-anchor='end'", f"{percent}%")


def curve(solver: str, results: Results) -> str:
    lags = []
    for _, outcomes in results:
        times = {name: o.attempt.seconds for name, o in outcomes.items() if o.is_solved}
        if solver in times:
            lags.append(log2(times[solver] / min(times.values())))
    shown = enumerate(sorted(lag for lag in lags if lag <= DOUBLINGS), start=1)
    stairs = "".join(f"H{across(lag):.1f}V{up(count / len(results)):.1f}" for count, lag in shown)
    return f"M{LEFT} {BOTTOM}{stairs}H{RIGHT}"


def draw(solvers: Sequence[str], results: Results) -> str:
    caption = (
        f"Share of {len(results)} problems solved within this multiple of the fastest solver's time"
    )
    parts = [
        f"<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {HEIGHT}' width='{WIDTH}'"
        " font-family='sans-serif' font-size='13'>",
        "<rect width='100%' height='100%' fill='white'/>",
        *grid(),
        text((LEFT + RIGHT) / 2, HEIGHT - 10, "text-anchor='middle'", caption),
    ]
    for place, (solver, colour) in enumerate(zip(solvers, COLOURS, strict=False)):
        path, style = curve(solver, results), f"fill='{colour}' font-weight='bold'"
        parts.append(f"<path d='{path}' fill='none' stroke='{colour}' stroke-width='2'/>")
        parts.append(text(RIGHT - 80, BOTTOM - 95 + 20 * place, style, solver))
    return "\n".join([*parts, "</svg>\n"])
