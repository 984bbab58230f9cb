"""Build a loading, or one of its cases, into a model, so that EPANET runs it from time zero.

Nothing here comes from our solver: an incident begins by a pattern or a control, and EPANET works
out for itself where the tanks and pumps are by then.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from jaxtyping import Bool, Float

from hydraulics.inp.clock import Clock, clock_text, read_clock, time_name
from hydraulics.inp.document import Document, Record
from hydraulics.inp.drafts import Draft
from hydraulics.inp.editing import demand_driven, hold_statuses
from hydraulics.inp.energy import energy_lines_of
from hydraulics.inp.links import pipe_status, pump_values
from hydraulics.inp.nodes import node_records, source_records
from hydraulics.inp.options import is_multiplier, option_name, read_options
from hydraulics.inp.writing import as_bytes, draft_for_epanet
from hydraulics.operation import HELD_DIAMETER, Times
from jaxwds.decisions.generators import GENERATOR_TAG
from jaxwds.problems.problem import Cases, Loading
from jaxwds.reading.timing import moment_of

_Periods = Bool[np.ndarray, " periods"]

_TIME_NAMES = {
    "HYDR": ("Hydraulic Timestep", "hydraulic_step"),
    "REPO TIME": ("Report Timestep", "report_step"),
    "REPO STAR": ("Report Start", "report_start"),
    "RULE": ("Rule Timestep", "rule_step"),
}
_GATE_LENGTH, _GATE_BORE = 0.1, 1.0  # m; it loses no head that counts


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The files of one design under one loading."""

    design: Document
    loading: Loading

    def of_the_loading(self) -> bytes:
        return self._file(self.start_of(0), {}, (), ())

    def of_case(self, cases: Cases, case: int, excused: Iterable[int] | None = None) -> bytes:
        """The file of one case. `excused` junctions draw nothing; by default, those cut off."""
        number, turn = divmod(case, len(cases.places))
        start = self.start_of(number)
        place = int(cases.places[turn])
        if cases.flow is not None:
            return self._file(start, {place: cases.flow[turn]}, (), ())
        if cases.kind == "outage":
            stopped = cases.isolated[turn] if excused is None else excused
            links = self.loading.network.link_ids
            return self._file(start, {}, stopped, [links[link] for link in cases.shut[turn]])
        return self._file(start, {}, (), ())

    def start_of(self, number: int) -> int:
        """The seconds at which the loading begins to count."""
        starts = self.loading.starts
        return starts[number] if starts else moment_of(self.loading.network, self.loading.hour)

    def _file(
        self, start: int, fires: dict[int, float], stopped: Iterable[int], broken: Sequence[str]
    ) -> bytes:
        """The model in which, from `start` seconds on, fires burn, demands stop and links shut."""
        loading = self.loading
        changes = loading.changes
        draft = self._until_then.copy()
        end = start + round((loading.hours or loading.duration) * 3600)
        draft.add("TIMES", ["Duration", clock_text(end)])
        periods = np.arange((self._times.pattern_start + end) // self._times.pattern_step + 1)
        has_begun = periods >= (self._times.pattern_start + start) // self._times.pattern_step
        has_begun = has_begun if start else np.ones(1, bool)
        stopped = set(map(int, stopped))
        self._stop_demands(draft, {*changes.demands, *stopped}, has_begun)
        added = [*changes.demands.items(), *changes.fires.items(), *fires.items()]
        self._add_demands(draft, [entry for entry in added if entry[0] not in stopped], has_begun)
        for link, status in changes.statuses.items():
            if loading.starts and not (status == "CLOSED" and loading.duration):
                _add_control(draft, link, status, start)
            elif loading.starts and link not in broken and link in self._links:
                if link in self.twins:
                    self._add_twin(draft, link, start)
                self._close(draft, link, start)
        for link in broken:
            if link in self._links:  # a design need not have built it
                self._close(draft, link, start)
        return as_bytes(draft)

    @cached_property
    def _document(self) -> Document:
        document = self.design
        changes = self.loading.changes
        if held := {link: changes.statuses[link] for link in changes.held}:
            document = hold_statuses(document, held)
        if self.loading.network.pressure_demand is None and read_options(document).pressure_demand:
            document = demand_driven(document)
        return document

    @cached_property
    def _clock(self) -> Clock:
        return read_clock(self._document, 0)

    @cached_property
    def _times(self) -> Times:
        if self.loading.operation is not None:
            return self.loading.operation.times
        return self._clock.times.stepping_at([self.start_of(0)])

    @cached_property
    def _until_then(self) -> Draft:
        """All that the loading changes from time zero on."""
        draft = draft_for_epanet(self._document)
        changes = self.loading.changes
        self._set_times(draft)
        self._set_tanks(draft)
        self._set_delivery(draft)
        if changes.demand_multiplier != 1:
            self._drop_options(draft, "Demand")
            draft.drop(*filter(is_multiplier, self._document["DEMANDS"]))
            draft.add("OPTIONS", ["Demand", "Multiplier", repr(self._multiplier)])
        for junction, factor in changes.growth.items():
            for record, column in self._demands_of(junction):
                base = record.number(column, "demand")
                if base * np.mean(self._clock.patterns[self._pattern_of(record, column)]) > 0:
                    draft.set(record, column, f"{base * factor:.15g}")
        return draft

    def _drop_options(self, draft: Draft, *names: str) -> None:
        draft.drop(*(one for one in self._document["OPTIONS"] if option_name(one) in names))

    def _set_times(self, draft: Draft) -> None:
        has_changed = self._times != self._clock.times
        for record in self._document["TIMES"]:
            if time_name(record) == "DURA" or (has_changed and time_name(record) in _TIME_NAMES):
                draft.drop(record)
        if has_changed:
            for words, name in _TIME_NAMES.values():
                draft.add("TIMES", [*words.split(), clock_text(getattr(self._times, name))])
        draft.shorten_pattern_step(self._times.pattern_step)

    def _set_delivery(self, draft: Draft) -> None:
        """Make demand depend on pressure, if it does in the loading and not in the model."""
        law = self.loading.network.pressure_demand
        options = read_options(self._document)
        if law is None or options.pressure_demand is not None:
            return
        self._drop_options(draft, "Model", "Minimum", "Required", "Exponent")
        draft.add("OPTIONS", ["Demand", "Model", "PDA"])
        for name, pressure in (("Minimum", law.least), ("Required", law.required)):
            draft.add("OPTIONS", [name, "Pressure", f"{pressure / options.pressure_unit:.12g}"])
        draft.add("OPTIONS", ["Pressure", "Exponent", repr(law.exponent)])

    def _set_tanks(self, draft: Draft) -> None:
        network = self.loading.network
        sources = source_records(self._document)
        for source, level in self.loading.changes.levels.items():
            lowest, highest = (sources[source].number(column, "level") for column in (3, 4))
            within = min(max(level / network.units.length, lowest), highest)
            draft.set(sources[source], 2, f"{within:.15g}")
        if not (self.loading.holds_levels and self.start_of(0)):
            return
        for tank in network.tanks:
            record = sources[tank.source]
            draft.set(record, 5, f"{HELD_DIAMETER / network.units.length:.0f}")
            if record.optional(7):
                draft.set(record, 7, "*")

    def _stop_demands(self, draft: Draft, junctions: set[int], has_begun: _Periods) -> None:
        until_then: dict[int, str] = {}
        for record, column in (own for j in sorted(junctions) for own in self._demands_of(j)):
            if (pattern := self._pattern_of(record, column)) not in until_then:
                until_then[pattern] = draft.new_id("until")
                values = np.resize(self._multipliers(pattern), len(has_begun))
                draft.add_pattern(until_then[pattern], np.where(has_begun, 0, values).tolist())
            draft.set(record, column + 1, until_then[pattern])

    def _add_demands(
        self, draft: Draft, added: list[tuple[int, float]], has_begun: _Periods
    ) -> None:
        if not added:
            return
        pattern = draft.new_id("incident")
        draft.add_pattern(pattern, has_begun.astype(float).tolist())
        records = self._document["JUNCTIONS"]
        for junction in dict.fromkeys(junction for junction, _ in added):
            record = records[junction]
            if record.id not in self._categories and record.optional(2):
                # An entry in [DEMANDS] takes the place of the junction's own.
                draft.add("DEMANDS", [record.id, *draft.tokens(record)[2:4]])
        for junction, flow in added:
            base = f"{flow / self.loading.network.units.flow / self._multiplier:.15g}"
            draft.add("DEMANDS", [records[junction].id, base, pattern])

    def _add_twin(self, draft: Draft, pump: str, start: int) -> None:
        """Add a copy of a pump that no control knows of, and that runs from the start on."""
        record = self._links[pump]
        twin = self.twins[pump]
        values = pump_values(record)
        law = [(word, values[word]) for word in ("HEAD", "POWER") if word in values]
        words = chain(*law) if law else record.tokens[3:]
        draft.add("PUMPS", [twin, *record.tokens[1:3], *words])
        draft.add("STATUS", [twin, "CLOSED"])
        for line in energy_lines_of(self._document, pump):
            draft.add("ENERGY", [line.id, twin, *line.tokens[2:]])
        _add_control(draft, twin, "OPEN", start)

    @cached_property
    def twins(self) -> dict[str, str]:
        """For each pump that has a generator, the ID of the copy that runs in a power cut."""
        tags = (record.tokens for record in self._document["TAGS"])
        driven = [
            tag[1] for tag in tags if tag[0].upper() == "LINK" and tag[2:3] == (GENERATOR_TAG,)
        ]
        draft = Draft.verbatim(self._document)
        return {pump: draft.new_id("standby") for pump in driven if self.loading.changes.power_cut}

    def _close(self, draft: Draft, link: str, start: int) -> None:
        """Shut a link: by a gate in line, if controls might open it again or it takes none."""
        record = self._links[link]
        units = self.loading.network.units
        if link in self._steered:
            nodes = {record.id: record for record in node_records(self._document)}
            starts_at_a_junction = record.tokens[1] in self.loading.network.junction_ids
            end = 1 if starts_at_a_junction and record.optional(4).upper() != "PSV" else 2
            node = nodes[record.tokens[end]]
            joint = draft.new_id("joint")
            link = draft.new_id("gate")
            size = f"{_GATE_LENGTH / units.length:g}", f"{_GATE_BORE / units.diameter:g}"
            roughness = self._document["PIPES"][0].tokens[5]
            draft.add("JUNCTIONS", [joint, node.optional(1) or "0"])
            draft.add("PIPES", [link, node.id, joint, *size, roughness, "0", "Open"])
            draft.set(record, end, joint)
            for place in self._document["COORDINATES"]:
                if place.id == node.id:
                    draft.add("COORDINATES", [joint, *place.tokens[1:3]])
        _add_control(draft, link, "CLOSED", start)

    def _demands_of(self, junction: int) -> list[tuple[Record, int]]:
        """The lines that hold a junction's demands, each with the column of its base value."""
        record = self._document["JUNCTIONS"][junction]
        if record.id in self._categories:
            return [(category, 1) for category in self._categories[record.id]]
        return [(record, 2)] if record.optional(2) else []

    def _pattern_of(self, record: Record, column: int) -> int:
        return self._clock.pattern(record, column + 1, self._default_pattern)

    def _multipliers(self, pattern: int) -> Float[np.ndarray, " periods"]:
        repeats = self._clock.times.pattern_step // self._times.pattern_step
        return np.repeat(self._clock.patterns[pattern], repeats)

    @cached_property
    def _default_pattern(self) -> int:
        return self._clock.numbers.get(read_options(self._document).default_pattern, 0)

    @cached_property
    def _multiplier(self) -> float:
        own = read_options(self._document).demand_multiplier
        return own * self.loading.changes.demand_multiplier

    @cached_property
    def _categories(self) -> dict[str, list[Record]]:
        categories = defaultdict(list)
        for record in self._document["DEMANDS"]:
            categories[record.id].append(record)
        return categories

    @cached_property
    def _links(self) -> dict[str, Record]:
        return {record.id: record for record in self._document.links}

    @cached_property
    def _steered(self) -> frozenset[str]:
        """The links that one more control could not keep closed."""
        document = self._document
        scheduled = {record.id for record in document["PUMPS"] if "PATTERN" in pump_values(record)}
        check_valves = {record.id for record in document["PIPES"] if pipe_status(record) == "CV"}
        return document.controlled_ids | scheduled | check_valves


def _add_control(draft: Draft, link: str, status: str, seconds: int) -> None:
    draft.add("CONTROLS", ["LINK", link, status, "AT", "TIME", clock_text(seconds)])
