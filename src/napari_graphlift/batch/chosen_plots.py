"""The plot of a results folder that a user asks for."""

from typing import TYPE_CHECKING

from ..runtime.errors import InputError
from .plots import conditions_plot, heat_map, histogram_plot
from .tables import Tables
from .thresholds import heading_of, one_of, pooled_measurements, rule_of, thresholds_of
from .wells import figure_names, main_figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def chosen_plot(tables: Tables, kind: str, column: str | None) -> "Figure":
    if kind == "histogram":
        rule = rule_of(tables)
        heading = heading_of(tables, column or ("size" if rule is None else rule.column))
        return histogram_plot(pooled_measurements(tables)[heading], heading, thresholds_of(tables).get(heading))
    if kind == "plate":
        wells = tables.wells
        if not any(well.place for well in wells):
            raise InputError("The images' names give no wells. Run them with a pattern such as {well}.tif.")
        return heat_map(wells, [one_of(column, figure_names(wells))] if column else [*main_figures(wells), "objects"])
    if kind == "conditions":
        if not tables.conditions:
            raise InputError("The wells have no conditions. Give a plate map.")
        shown = [one_of(column, tables.condition_figures)] if column else tables.main_figures
        return conditions_plot(tables.conditions, shown)
    raise InputError(f"A plot's kind is conditions, plate or histogram; got {kind!r}.")
