"""Where each name of a model lives in the arrays of the compiled code."""

from dataclasses import dataclass

from wabah.model.model import Flow, Formula, Model, Reaction


@dataclass(frozen=True)
class Action:
    """One thing that an event does: a move from one source, or the setting of one name."""

    event: str
    amount: Formula
    move: Flow | None = None
    reaction: Reaction | None = None
    target: str = ""


class Layout:
    """The state holds the compartments. The constants are the parameters, then the series."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.state = {name: index for index, name in enumerate(model.compartments)}
        self.constants = {name: index for index, name in enumerate(model.parameters)}
        self.series_values: list[float] = []
        for name, series in model.series.items():
            self.constants[name] = len(model.parameters) + len(self.series_values)
            self.series_values += [len(series.times), *series.times, *series.values]
        self.reactions = list(model.reactions())
        self.triggers = {name: event.when for name, event in model.events.items() if event.when}
        self.actions: list[Action] = []
        for name, event in model.events.items():
            if move := event.move:
                self.actions += [Action(name, move.rate, move, item) for item in move.reactions]
            self.actions += [Action(name, value, target=key) for key, value in event.set.items()]
