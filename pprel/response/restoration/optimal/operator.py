"""Where the textbook's plan leaves load off, look for the best radial state, and prove it."""

import numpy as np

from pprel.response.features import Feature
from pprel.response.incident import Incident
from pprel.response.restoration.moves import Moves
from pprel.response.restoration.optimal.choices import Choices
from pprel.response.restoration.optimal.network import can_model, network_of
from pprel.response.restoration.stage import Stage
from pprel.response.restoration.textbook import Textbook
from pprel.response.state import State

# The work of a stage is counted. A program of n branches is solved at most _ROUNDS / n^2 times,
# each time with at most _NODES / n^2 nodes.
_ROUNDS, _MOST_ROUNDS = 6_000, 40
_NODES, _MOST_NODES = 1_500_000, 2_000


class Optimal(Textbook):
    """The textbook's stages, each with the least load off that any radial state allows."""

    _features = Feature.OPTIMAL

    def restore(self, incident: Incident) -> None:
        """Switch in stages, and leave on the incident how far from proven they are.

        Args:
            incident: the fault, once the protection has cleared it.
        """
        incident._gap_mw = 0.0
        super().restore(incident)

    def _best(self, stage: Stage) -> State:
        quick, incident = stage.best(), stage.incident
        reached = stage.grid.live(stage.reclosed | stage.usable)[stage.grid.loads.section]
        if not incident.load_mw @ (incident.interrupted(quick) & reached):
            return quick
        incident._gap_mw = max(incident._gap_mw or 0.0, _optimise(stage, quick, reached))
        best = stage.chosen()
        return _with_fewer_operations(stage, best) if best is not quick else quick


def _optimise(stage: Stage, quick: State, reached: np.ndarray) -> float:
    """Let the stage try what the program proposes. Returns the MW that may still be saved."""
    from pprel.response.restoration.optimal.program import Program

    incident, grid = stage.incident, stage.grid
    limits, priority = incident._model.evaluator.limits, incident._model.priority_class

    def lost_mw(loads: np.ndarray) -> float:
        return float(incident.load_mw @ (incident.interrupted(stage.chosen()) & reached & loads))

    if not incident._model.evaluator.depends_on_load:
        return 0.0
    network = network_of(grid, limits)
    occupied = np.zeros(grid.graph.size, bool)
    occupied[grid.injection_section] = True
    occupied[network.section[(network.shunt != 0) | (network.demand != 0)]] = True
    choices = Choices(grid, stage.reclosed, stage.usable, occupied)
    if choices.has_one_state:
        _confirm(stage, choices.positions(np.ones(len(choices.devices) + 1, bool)))
        return 0.0
    if not can_model(limits):
        return lost_mw(reached)
    available, optional = stage.merit.available.copy(), np.zeros(len(quick.shed), bool)
    available[grid.devices.unit[grid.unit_devices]] &= (stage.reclosed | stage.usable)[
        grid.unit_devices
    ]
    optional[grid.loads.injection] = stage.merit.off_now
    lifted = [k for k in (*quick.breaches, *stage.now.overloads) if k >= 0]
    program = Program(incident, network, choices, available, optional, lifted)
    rounds = int(np.clip(_ROUNDS // program.size**2, 1, _MOST_ROUNDS))
    nodes = int(np.clip(_NODES // program.size**2, 1, _MOST_NODES)) * (not program.is_large)
    if program.is_large:
        stage.widen()
    gap_mw = 0.0
    for level in np.unique(priority[reached]):
        loads, bound_mw = priority == level, 0.0
        while rounds and lost_mw(loads) > bound_mw + program.tolerance_mw:
            answer = program.solve(loads, lost_mw(loads), nodes)
            bound_mw = max(bound_mw, answer.bound_mw)
            if answer.tree is None:
                break
            rounds -= 1
            _confirm(stage, choices.positions(answer.tree))
        if (left_mw := lost_mw(loads) - bound_mw) > 2 * program.tolerance_mw:
            gap_mw += left_mw
        program.hold(loads, lost_mw(loads))
    return gap_mw


def _confirm(stage: Stage, closed: np.ndarray) -> None:
    """The load flow and the shedding rule decide what a proposal is worth."""
    state = stage.trial(closed)
    if stage.grid.unit_devices.size:
        stage.trial(stage.with_units(closed))
    if state.breaches:  # a part may have to stay dark, or a place to be one further
        stage.improve(closed)


def _with_fewer_operations(stage: Stage, state: State) -> State:
    """The program is blind to operations, so put back each open point moved for nothing."""
    while True:
        moves = Moves(stage.grid, state.closed, stage.usable)
        for route, cuts in moves.exchanges():
            if stage.reclosed[list(route.devices)].all():
                for cut in (cut for cut in cuts if not stage.reclosed[cut]):
                    stage.trial(moves.after(route.closes, cut))
        if (simpler := stage.chosen()) is state:
            return state
        state = simpler
