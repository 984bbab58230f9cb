"""The same model in plain EPANET 2.2 form, without comments, which WNTR also reads alike."""

from itertools import chain

from hydraulics.inp.clock import clock_text, read_clock, seconds, time_name, time_value
from hydraulics.inp.controls import Names, is_disabled, read_start
from hydraulics.inp.document import SECTIONS, Document, Record, is_number, keyword_of
from hydraulics.inp.drafts import join_tokens
from hydraulics.inp.links import has_inline_curve, inline_curve, pipe_status, pump_values
from hydraulics.inp.options import is_multiplier, option_name, read_options
from hydraulics.inp.rules import enabled_rules
from hydraulics.inp.writing import orphans_in
from hydraulics.operation import UNSET, Status
from hydraulics.units import PSI, WATER_VISCOSITY

Lines = list[list[str]]

_LEFT_OUT = ("END", "LEAKAGE", "ROUGHNESS", "LABELS", "BACKDROP")
_KEPT_OPTIONS = (
    "Specific", "Quality", "Diffusivity", "Trials", "Accuracy", "Unbalanced", "Tolerance",
    "Checkfreq", "Maxcheck", "Damplimit", "Headerror", "Flowchange",
)  # fmt: skip
_TIMES = {
    "DURA": "Duration", "HYDR": "Hydraulic Timestep", "QUAL": "Quality Timestep",
    "RULE": "Rule Timestep", "PATT TIME": "Pattern Timestep", "PATT STAR": "Pattern Start",
    "REPO TIME": "Report Timestep", "REPO STAR": "Report Start", "STAR": "Start ClockTime",
}  # fmt: skip


def normalised(document: Document) -> str:
    """The model's text, without leakage, and with each PCV as the TCV of its first opening."""
    orphans = set(orphans_in(document))
    sections = {
        name: [list(record.tokens) for record in document[name] if record not in orphans]
        for name in SECTIONS
        if name not in _LEFT_OUT
    }
    sections |= _Rewriter(document).sections() | {"END": list[list[str]]()}
    return "".join(
        f"[{name}]\n" + "".join(join_tokens(map(plain_id, tokens)) + "\n" for tokens in lines)
        for name, lines in sections.items()
    )


def plain_id(name: str) -> str:
    """An ID as `normalised` writes it."""
    return "".join("_" if char.isspace() else char for char in name)


class _Rewriter:
    """Converts sections to units that all can read: only EPANET 2.3 knows m³/s, bar and feet."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._options = options = read_options(document)
        self._names = Names(document, options)
        self._flow = 1e3 if options.units.flow_name == "CMS" else 1.0
        self._pressure = options.pressure_unit * options.specific_gravity
        self._pressure /= 1.0 if options.units.metric else PSI  # WNTR ignores kPa

    def sections(self) -> dict[str, Lines]:
        document = self._document
        sources = [list(record.tokens) for record in document["RESERVOIRS"] + document["TANKS"]]
        tanks = [tokens for tokens in sources if len(tokens) > 3]
        demands = [record for record in document["DEMANDS"] if not is_multiplier(record)]
        of_emitters = self._pressure * self._options.emitter_unit / self._options.pressure_unit
        emitter_unit = self._flow / of_emitters**self._options.emitter_exponent
        pumps, curves = self._pumps_and_curves()
        return {
            "JUNCTIONS": [_scaled(record, 2, self._flow) for record in document["JUNCTIONS"]],
            "RESERVOIRS": [tokens for tokens in sources if len(tokens) <= 3],
            "TANKS": [[*tokens, "0"] if len(tokens) == 6 else tokens for tokens in tanks],
            "PIPES": [self._pipe(record) for record in document["PIPES"]],
            "PUMPS": pumps,
            "VALVES": [self._valve(record) for record in document["VALVES"]],
            "DEMANDS": [_scaled(record, 1, self._flow) for record in demands],
            "STATUS": self._statuses(),
            "PATTERNS": self._patterns(),
            "CURVES": curves,
            "CONTROLS": [
                self._control(record) for record in document["CONTROLS"] if not is_disabled(record)
            ],
            "RULES": [self._rule_line(line) for rule in enabled_rules(document) for line in rule],
            "EMITTERS": [_scaled(record, 1, emitter_unit) for record in document["EMITTERS"]],
            "TIMES": self._times(),
            "OPTIONS": self._option_lines(),
        }

    def _pipe(self, record: Record) -> list[str]:
        minor_loss = record.optional(6) if is_number(record.optional(6)) else "0"
        return [*record.tokens[:6], minor_loss, pipe_status(record)]

    def _pumps_and_curves(self) -> tuple[Lines, Lines]:
        document = self._document
        pumps = []
        points = {
            name: [(record.text(1, "first value"), record.optional(2)) for record in records]
            for name, records in document.curves.items()
        }
        of_flow = {
            record.optional(5) for record in document["VALVES"] if record.tokens[4].upper() == "GPV"
        }
        for record in document["PUMPS"]:
            values = pump_values(record)
            if has_inline_curve(record):
                values["HEAD"] = name = f"_curve{len(points)}"
                points[name] = [(repr(flow), repr(head)) for flow, head in inline_curve(record)]
            of_flow.add(values.get("HEAD", ""))
            pumps.append([*record.tokens[:3], *chain(*values.items())])
        return pumps, [
            [name, _times_by(point[0], self._flow if name in of_flow else 1), *point[1:]]
            for name, own in points.items()
            for point in own
        ]

    def _valve(self, record: Record) -> list[str]:
        tokens = _scaled(record, 5, self._setting_unit(record, 0))[:7]
        tokens[4] = self._names.kinds[self._names.link(record, 0)]
        if tokens[4] == "PCV":
            opening = min(max(float(tokens[5]), 1e-4), 100) / 100
            tokens[4:6] = "TCV", repr(record.number(6, "minor loss", 0.0) / opening**2)
        return tokens

    def _statuses(self) -> Lines:
        names = self._names
        lines = []
        for link, status, setting in read_start(names):
            record = self._document.links[link]
            if names.kinds[link] in ("CV", "PCV") or not self._document["STATUS"]:
                continue
            if setting != UNSET and status != Status.CLOSED:
                value = setting / names.setting_unit(link) * self._setting_unit(record, 0)
                lines.append([record.id, repr(value)])
            else:
                lines.append([record.id, status.name])
        return lines

    def _patterns(self) -> Lines:
        clock = read_clock(self._document, 0)
        default = self._options.default_pattern
        patterns = dict(zip(clock.names, clock.patterns[1:], strict=True))
        if default != "1":
            patterns.setdefault(default, (1.0,))
        return [[name, repr(value)] for name, values in patterns.items() for value in values]

    def _control(self, record: Record) -> list[str]:
        tokens = ["LINK", *_scaled(record, 2, self._setting_unit(record, 1))[1:]]
        if keyword_of(tokens[3], ("AT",)):
            is_daily = bool(keyword_of(tokens[4], ("CLOCKTIME",)))
            return [*tokens[:5], *_time_words(seconds(record, 5), is_daily)]
        is_junction = tokens[5] in self._document.junction_ids
        return [*tokens[:7], _times_by(tokens[7], self._pressure if is_junction else 1)]

    def _rule_line(self, record: Record) -> list[str]:
        if keyword_of(record.id, ("RULE", "PRIORITY")):
            return list(record.tokens)
        is_system = bool(keyword_of(record.optional(1), ("SYSTEM",)))
        column = 4 if is_system else 5
        quantity = record.optional(column - 2)
        if is_system and (word := keyword_of(quantity, ("TIME", "CLOCKTIME"))):
            return [*record.tokens[:4], *_time_words(seconds(record, 4), word == "CLOCKTIME")]
        if keyword_of(quantity, ("SETTING",)):
            return _scaled(record, column, self._setting_unit(record, 2))
        units = {"PRESSURE": self._pressure, "FLOW": self._flow, "DEMAND": self._flow}
        return _scaled(record, column, units.get(keyword_of(quantity, units) or "", 1))

    def _times(self) -> Lines:
        records = self._document["TIMES"]
        statistics = [record for record in records if keyword_of(record.id, ("STAT",))]
        given = {time_name(record): record for record in records}
        steps = read_clock(self._document, 0).times
        values = {name: time_value(record) for name, record in given.items() if name}
        values |= {"HYDR": steps.hydraulic_step, "RULE": steps.rule_step}
        values |= {"PATT TIME": steps.pattern_step, "REPO TIME": steps.report_step}
        lines = [
            _TIMES[name].split() + _time_words(values[name], name == "STAR") for name in values
        ]
        return lines + [list(record.tokens) for record in statistics]

    def _option_lines(self) -> Lines:
        options = self._options
        units = options.units
        kept = [
            record for record in self._document["OPTIONS"] if option_name(record) in _KEPT_OPTIONS
        ]
        lines = [
            ["Units", "LPS" if units.flow_name == "CMS" else units.flow_name],
            ["Headloss", options.head_loss],
            ["Viscosity", repr(options.viscosity / WATER_VISCOSITY)],
            ["Demand", "Multiplier", repr(options.demand_multiplier)],
            ["Emitter", "Exponent", repr(options.emitter_exponent)],
            *(list(record.tokens) for record in kept if len(record.tokens) > 1),
        ]
        if options.default_pattern != "1":
            lines.append(["Pattern", options.default_pattern])
        if law := options.pressure_demand:
            unit = self._pressure / options.pressure_unit
            lines += [
                ["Demand", "Model", "PDA"],
                ["Minimum", "Pressure", repr(law.least * unit)],
                ["Required", "Pressure", repr(law.required * unit)],
                ["Pressure", "Exponent", repr(law.exponent)],
            ]
        return lines

    def _setting_unit(self, record: Record, column: int) -> float:
        kind = self._names.kinds[self._names.link(record, column)]
        if kind in ("PRV", "PSV", "PBV"):
            return self._pressure
        return self._flow if kind == "FCV" else 1


def _scaled(record: Record, column: int, factor: float) -> list[str]:
    return [
        _times_by(token, factor) if place == column else token
        for place, token in enumerate(record.tokens)
    ]


def _times_by(token: str, factor: float) -> str:
    return repr(float(token) * factor) if is_number(token) and abs(factor - 1) > 1e-12 else token


def _time_words(moment: int, is_time_of_day: bool) -> list[str]:
    if not is_time_of_day:
        return [clock_text(moment)]
    half, within = divmod(moment % 86_400, 43_200)
    if within < 3600:  # the clock shows 12
        within += 43_200
    return [clock_text(within), "PM" if half else "AM"]
