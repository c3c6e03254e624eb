"""Plan the effects: from raw data, from the table's own columns, or from whichever of them a row has."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmeta.errors import InputError
from drmeta.prepare._checks import refuse_each
from drmeta.reading._messages import Fault, Faults, Notes
from drmeta.reading.cells._headers import unlike
from drmeta.reading.cells._table import Mask, Table
from drmeta.reading.plan import _raw, _uncertainty
from drmeta.reading.plan._options import Options
from drmeta.reading.plan._plan import ByRole, Computed, Given
from drmeta.reading.plan._roles import Roles
from drmeta.reading.plan._scale import stated_measures
from drmeta.reading.plan._unusable import doubt_codes, lacking, sift


class Results(NamedTuple):
    """The numbers that give effects. `basis` is the role, in `given`, that supplies the variances."""

    computed: Computed | None
    given: ByRole
    basis: str

    def take(self, keep: Mask) -> "Results":
        raw = self.computed
        computed = raw and replace(raw, columns=tuple(column.take(keep) for column in raw.columns))
        return Results(computed, {role: column.take(keep) for role, column in self.given.items()}, self.basis)

    def faults(self, table: Table, notes: Notes) -> Faults:
        """Say why a row has no effect."""
        of_given = _uncertainty.unusable(self.given, self.basis) if self.given else {}
        needed = [column for role, column in self.given.items() if role in ("effect", self.basis)]
        if not self.computed:
            return doubt_codes(needed, notes) | of_given
        absent = lacking(self.computed.columns, results=True)
        refuse_each(
            doubt_codes(self.computed.columns, notes) | doubt_codes(needed, notes, ~table.without(absent))
        )
        if self.given:
            absent = {i: _both(fault, of_given[i]) for i, fault in absent.items() if i in of_given}
        return _raw.not_estimable(table, self.computed, notes) | absent

    def settle(self, table: Table, roles: Roles, options: Options, notes: Notes) -> Given | None:
        """Check complete rows, and decide how the table's own effects are read, if any are needed."""
        if not self.computed:
            stated = stated_measures(table, roles, options)
            return _uncertainty.settle(table, self.given, self.basis, stated, options, notes)
        raw = _raw.effect_sizes(self.computed)
        # Of raw data, only a correlation is itself an effect, which could be of another measure.
        lacks, measure = np.isnan(raw.effect), raw.measure
        stated = stated_measures(table.take(lacks | (measure.data == "correlations")), roles, options)
        if not lacks.any():
            return None
        effect = self.given["effect"]
        claims = [] if options.same_measure else [effect.heading.measure, *(x for x in stated if x != "COR")]
        logged_in_vain = options.log and not measure.is_ratio
        if logged_in_vain or any(unlike(x, measure.code) for x in claims):
            otherwise = "" if logged_in_vain else " If they do already, give --same-measure to say so."
            raise InputError(
                f"The raw data give the {measure.name}, but column {effect.name} seems to hold another "
                f"measure. Choose a --measure and an --effect that agree.{otherwise}"
            )

        def settle_rows(keep: Mask, notes: Notes) -> Given:
            numbers = self.take(keep).given
            return _uncertainty.settle(table.take(keep), numbers, self.basis, stated, options, notes)

        given, faults = sift(table, settle_rows, notes)
        refuse_each({i: fault for i, fault in faults.items() if lacks[i]})  # the others have raw data
        assert given
        given = replace(given, columns=self.given)
        gap = abs(_uncertainty.effects_and_variances(given)[0] - raw.effect)
        if apart := table.places(gap > np.sqrt(raw.variance)):
            notes.doubt("disagreement", f"{effect.name} disagrees with the raw data in {apart}.")
        return given


def _both(first: Fault, second: Fault) -> Fault:
    """A row has neither raw data nor an effect. If either is only mistyped, it must be corrected."""
    return Fault(f"{first} and {second}", first.reason and second.reason and "without raw data or an effect")
