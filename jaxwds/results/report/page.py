"""Put the page, its scripts, Plotly and the data into one file."""

import html
import json
import re
from pathlib import Path

from jaxwds.results.report.content import report_data
from jaxwds.results.result import Result

GENERATOR = '<meta name="generator" content="jaxwds">'
_SCRIPTS = (
    "common", "designs", "naming", "map", "today", "views", "charts", "tables", "plan", "page",
)  # fmt: skip


def report_html(result: Result) -> str:
    from plotly.offline import get_plotlyjs  # slow to import

    here = Path(__file__).parent
    data = json.dumps(report_data(result), separators=(",", ":"), allow_nan=False)
    scripts = [(here / "scripts" / f"{name}.js").read_text("utf-8") for name in _SCRIPTS]
    parts = {
        "generator": GENERATOR,
        "title": html.escape(result.problem.name),
        "data": data.replace("<", "\\u003c"),  # so that no user's text closes the script element
        "plotly": get_plotlyjs(),
        "script": "".join(scripts),
        "style": (here / "page.css").read_text("utf-8"),
    }
    page = (here / "page.html").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], page)
